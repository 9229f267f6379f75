/** A nested value, or one part of it. Released modules embed these. */
export interface Field {
  /** Its key in the object, or its position in the tuple, that holds it. */
  readonly key: string
  /** The column that stores it. A field has either this or `fields`. */
  readonly column?: string
  readonly fields?: readonly Field[]
  readonly tuple?: boolean
  /** These three hold whenever the value that it is part of is given, and is not null. */
  readonly required?: boolean
  readonly notNull?: boolean
  readonly default?: unknown
}

/** The names of the columns that store a field. */
export function columnsOf({ column, fields = [] }: Field): string[] {
  return column === undefined ? fields.flatMap(columnsOf) : [column]
}
