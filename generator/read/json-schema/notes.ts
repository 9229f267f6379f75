// Two keywords of our own, by which a schema from zod or its kin says what JSON Schema cannot.

/** A list of the refinements and transforms that apply to the value. */
export const UNENFORCED_KEYWORD = 'x-outputter-unenforced'

/** The name of a type that no column can hold. */
export const UNSTORABLE_KEYWORD = 'x-outputter-unstorable'
