import { codeOf } from '../../core/error.js'

/** The codes that this package acts on, by their numbers in sqlite3.h. */
const NAMES: Readonly<Record<number, string>> = {
  5: 'SQLITE_BUSY',
  8: 'SQLITE_READONLY',
  14: 'SQLITE_CANTOPEN',
  18: 'SQLITE_TOOBIG',
  19: 'SQLITE_CONSTRAINT',
  20: 'SQLITE_MISMATCH',
  787: 'SQLITE_CONSTRAINT_FOREIGNKEY',
}

/**
 * The name of an error's result code, such as `SQLITE_BUSY` or the finer `SQLITE_BUSY_RECOVERY`.
 * Most libraries give it as `code`. `node:sqlite` gives a number, whose low byte is the coarse code.
 */
export function resultCode(error: unknown): string {
  const number = (error as { errcode?: unknown } | null)?.errcode
  if (typeof number !== 'number') return codeOf(error) ?? ''
  return NAMES[number] ?? `${NAMES[number % 256] ?? 'SQLITE'}_${number}`
}

/** Whether another connection's lock was in the way. */
export const isBusy = (error: unknown): boolean => resultCode(error).startsWith('SQLITE_BUSY')
