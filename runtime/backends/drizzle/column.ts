// A drizzle column, in one shape for every version of drizzle.

/** The part of a drizzle column that is used here. */
export interface DrizzleColumn {
  readonly name: string
  /** The table gave no SQL name, so the `casing` setting makes one from the key. */
  readonly keyAsName: boolean
  readonly columnType: string
  /** What the column holds in JavaScript: `number`, `date`, `json` and so on. */
  readonly dataType: string
  readonly notNull: boolean
  readonly primary: boolean
  readonly isUnique: boolean
  readonly hasDefault: boolean
  readonly default?: unknown
  readonly defaultFn?: (() => unknown) | undefined
  readonly onUpdateFn?: (() => unknown) | undefined
  readonly generated?: { readonly type?: string | undefined } | undefined
  readonly generatedIdentity?: { readonly type: string } | undefined
  readonly enumValues?: readonly string[] | undefined
  readonly mode?: string
  readonly length?: number
  /** The elements of a PostgreSQL array. */
  readonly baseColumn?: DrizzleColumn
  /** From 1.0 on, the conversion that drizzle applies to a value before `mapFromDriverValue`. */
  readonly codec?: string | undefined
  getSQLType(): string
  mapToDriverValue(value: unknown): unknown
  mapFromDriverValue(value: unknown): unknown
}

/** Only the columns of drizzle-orm 1.0 and later have `isAlias`. */
export const isVersion1 = (column: object): boolean => 'isAlias' in column

/**
 * Gives a column of drizzle-orm 1.0 the shape that 0.44 has. In 1.0, `dataType` has a second word,
 * as in "number int32" or "object date". The name has its casing already. And an array is its
 * element's column with a count of `dimensions`, where 0.44 wraps one column in another.
 */
export function inCommonShape<T extends DrizzleColumn>(column: T): T {
  if (!isVersion1(column)) return column
  const [type, detail] = column.dataType.split(' ')
  // 1.0.0-rc.4 calls every MySQL blob a string. Only its codec shows that it holds a Buffer.
  const isBuffer = column.codec?.endsWith('blob:buffer')
  const dataType = isBuffer ? 'buffer' : type === 'object' && detail ? detail : type
  const { dimensions = 0 } = column as { dimensions?: number }

  // An array's column converts whole arrays, so one element goes through it as an array of one.
  const forElement =
    (convert: (value: unknown) => unknown) =>
    (element: unknown): unknown => {
      let value = element
      for (let depth = 0; depth < dimensions; depth++) value = [value]
      value = convert(value)
      for (let depth = 0; depth < dimensions; depth++) value = (value as unknown[])[0]
      return value
    }
  const withChanges = (changes: object): T =>
    Object.assign(Object.create(column), { keyAsName: false }, changes)

  let shaped = withChanges({
    dataType,
    mapToDriverValue: forElement((value) => column.mapToDriverValue(value)),
    mapFromDriverValue: forElement((value) => column.mapFromDriverValue(value)),
  })
  for (let depth = 1; depth <= dimensions; depth++)
    shaped = withChanges({
      columnType: 'PgArray',
      dataType: 'array',
      baseColumn: shaped,
      getSQLType: () => column.getSQLType() + '[]'.repeat(depth),
    })
  return shaped
}
