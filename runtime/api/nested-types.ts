import type { InputOf } from './types.js'

/** An object whose parts may each be a vector, as in `position: { x: xs, y: ys }`. */
type WithVectors<Parts> = { [Key in keyof Parts]: InputOf<Parts>[Key] }

/** What `out` takes in a module generated with --flatten. `Objects` names the nested objects. */
export type NestedInputOf<Row, Objects extends keyof Row, Single extends keyof Row = never> = {
  [Name in keyof Row]?:
    | InputOf<Row, Single>[Name]
    | (Name extends Objects ? WithVectors<NonNullable<Row[Name]>> : never)
}
