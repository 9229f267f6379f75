/** The stable reasons for which a call or a command fails. `docs/api.md` explains each. */
export type ErrorCode =
  | 'BAD_COLUMN_NAME'
  | 'BAD_FILE'
  | 'BAD_LENGTH'
  | 'BAD_OPTION'
  | 'BAD_ROW'
  | 'BAD_SCHEMA'
  | 'BAD_TARGET'
  | 'BAD_VALUE'
  | 'CHANGE_UNCLEAR'
  | 'CLOSED'
  | 'CONNECTION_FAILED'
  | 'FILE_EXISTS'
  | 'LOCKED'
  | 'MIGRATION_FAILED'
  | 'MIGRATION_MISMATCH'
  | 'MIGRATION_PENDING'
  | 'MISSING_DRIVER'
  | 'MISSING_VALUE'
  | 'QUEUE_FULL'
  | 'READ_FAILED'
  | 'ROW_REJECTED'
  | 'STALE_MODULE'
  | 'STATIC_REPEATED'
  | 'TARGET_MISMATCH'
  | 'TOO_MANY_DIVERSIONS'
  | 'UNKNOWN_COLUMN'
  | 'WRITE_FAILED'
  | 'WRITER_DIED'

/** Every error that outputter-gen raises. Branch on `code`: the message may be reworded. */
export class OutputterError extends Error {
  readonly code: ErrorCode
  /** Rows that the sink had accepted and the target did not store. */
  declare readonly rows: Record<string, unknown>[]

  constructor(
    code: ErrorCode,
    message: string,
    details: { cause?: unknown; rows?: Record<string, unknown>[] } = {},
  ) {
    super(message, details.cause === undefined ? {} : { cause: details.cause })
    this.name = 'OutputterError'
    this.code = code
    // Not enumerable, so that an uncaught error does not print thousands of rows.
    Object.defineProperty(this, 'rows', { value: details.rows ?? [] })
  }
}

/** Passes one of ours through, and wraps anything else as `<context>: <its message>`. */
export function asOutputterError(cause: unknown, code: ErrorCode, context: string): OutputterError {
  if (cause instanceof OutputterError) return cause
  return new OutputterError(code, `${context}: ${reasonOf(cause)}`, { cause })
}

/** Whatever was thrown, as it stands in a message. */
export function reasonOf(cause: unknown): string {
  return printable(cause instanceof Error ? cause.message : String(cause))
}

/** Escapes the characters that a terminal would act on: controls and direction overrides. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const short = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }[character]
    return short ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  })
}

/** A name or a path as it stands in a message. */
export function quoted(text: string): string {
  return `"${printable(text.toWellFormed())}"`
}

/** A value as it stands in a message: short, and safe to print. */
export function shown(value: unknown): string {
  if (typeof value === 'string')
    return quoted(value.length > 60 ? `${value.slice(0, 57)}...` : value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return printable(String(value))
  if (Array.isArray(value)) return `an array of ${value.length}`
  if (value instanceof Date) {
    return Number.isNaN(value.getTime()) ? 'an invalid Date' : `the Date ${value.toISOString()}`
  }
  const type = Object.getPrototypeOf(value)?.constructor?.name
  return !type || type === 'Object' ? 'an object' : `an instance of ${printable(String(type))}`
}

/** The `code` of a system or driver error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code
  return typeof code === 'string' ? code : undefined
}
