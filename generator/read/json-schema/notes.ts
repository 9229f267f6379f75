// Keywords of our own, by which a schema from zod or its kin says what JSON Schema cannot.

/** A list of the refinements and transforms that apply to the value. */
export const UNENFORCED_KEYWORD = 'x-outputter-unenforced'

/** The name of a type that no column can hold. */
export const UNSTORABLE_KEYWORD = 'x-outputter-unstorable'

/** What the program has, where the format alone does not tell. */
export const HELD_AS_KEYWORD = 'x-outputter-held-as'
export type HeldAs = 'Date' | 'bigint' | 'Uint8Array' | 'string'

/** On the null choice of a union: its default takes the place of a null. */
export const REPLACES_NULL_KEYWORD = 'x-outputter-replaces-null'

/** As `multipleOf`, but it forgives the rounding of doubles. */
export const NEAR_MULTIPLE_KEYWORD = 'x-outputter-near-multiple-of'

/** `minLength` and `maxLength` count UTF-16 units. */
export const COUNTS_UNITS_KEYWORD = 'x-outputter-counts-units'
