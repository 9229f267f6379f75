// A JSON Schema as a library hands it over, before it is read like one from a file.
import {
  HELD_AS_KEYWORD,
  NEAR_MULTIPLE_KEYWORD,
  UNENFORCED_KEYWORD,
  UNSTORABLE_KEYWORD,
} from '../json-schema/notes.js'

export type Draft = Record<string, unknown>

/** Runs a library's own conversion to JSON Schema, with options that only that library knows. */
export type Convert = (libraryOptions?: object) => Draft

export const DATE = { type: 'string', format: 'date-time', [HELD_AS_KEYWORD]: 'Date' }
export const INT64 = { type: 'integer', format: 'int64', [HELD_AS_KEYWORD]: 'bigint' }
export const BYTES = { type: 'string', format: 'byte', [HELD_AS_KEYWORD]: 'Uint8Array' }

/** To a sink, undefined is a value that was left out. So a property that takes it is not required. */
export const TAKES_UNDEFINED_KEYWORD = 'x-outputter-takes-undefined'
export const UNDEFINED = { type: 'null', [TAKES_UNDEFINED_KEYWORD]: true }

export const notesOn = (draft: Draft): string[] =>
  (draft[UNENFORCED_KEYWORD] as string[] | undefined) ?? []

/** Records something that the library checks or changes, and a sink does not. */
export function noteUnenforced(draft: Draft, what: string): Draft {
  // A new list, because a library may have copied the old one to another schema.
  draft[UNENFORCED_KEYWORD] = [...new Set([...notesOn(draft), what])]
  return draft
}

export const unstorable = (type: string): Draft => ({ [UNSTORABLE_KEYWORD]: type })

/** The schema for instances of a class. */
export function instancesOf({ name }: { name: string }): Draft {
  if (name === 'Date') return DATE
  if (name === 'Uint8Array' || name === 'Buffer') return BYTES
  // A JSON column stores a typed array as a list.
  if (/^(?:Float|Int|Uint)\d+(?:Clamped)?Array$/.test(name))
    return noteUnenforced({ type: 'array', items: { type: 'number' } }, 'instanceof')
  if (/^(?:(?:Weak)?(?:Map|Set)|Promise|Function|RegExp|Blob|File)$/.test(name))
    return unstorable(name)
  return noteUnenforced({}, 'instanceof')
}

/** Whether a regular expression means something else without its flags, which JSON Schema lacks. */
export const needsFlags = (flags = ''): boolean => /[imsvy]/.test(flags)

/**
 * A sink matches with the `u` flag. That changes a pattern which counts characters of any kind, since
 * an emoji is then one and not two, and a pattern with an escape that only `u` knows.
 */
function dependsOnUnicodeFlag(source: string): boolean {
  const atoms = source.matchAll(/(\\.|\[(?:\\.|[^\]\\])*\]|\.)([*+]?)/gs)
  const takesAnyCharacter = /^(?:\.$|\[\^|.*(?<!\\)\\[DSW])/
  return (
    /(?<!\\)\\[pPu]\{|[\u{10000}-\u{10ffff}]/u.test(source) ||
    [...atoms].some(([, atom = '', repeats]) => !repeats && takesAnyCharacter.test(atom))
  )
}

/** Notes a regular expression that a sink would read differently, though it has no flag that matters. */
export function noteUnicode(
  draft: Draft,
  { source, flags }: Pick<RegExp, 'source' | 'flags'>,
): Draft {
  const differs = !flags.includes('u') && dependsOnUnicodeFlag(source)
  return differs ? noteUnenforced(draft, 'the lack of a u flag on a pattern') : draft
}

/** Adds a schema that holds as well, which leaves alone an earlier keyword of the same name. */
export function addPart(draft: Draft, part: Draft): Draft {
  draft.allOf = [...((draft.allOf as Draft[] | undefined) ?? []), part]
  return draft
}

/** A rule's `enum` holds doubles, so a bigint that none equals is the only value between two bounds. */
export function bigintLiterals(values: readonly bigint[]): Draft {
  return values.every((value) => BigInt(Number(value)) === value)
    ? { ...INT64, enum: values }
    : { ...INT64, anyOf: values.map((value) => ({ minimum: value, maximum: value })) }
}

/** For a library that tests a step with `%`, by which even 0.3 is no multiple of 0.1. */
export function remainderStep(step: number | bigint): Draft {
  if (typeof step === 'bigint') return { multipleOf: step < 0 ? -step : step }
  if (Number.isInteger(step)) return { multipleOf: Math.abs(step) }
  return noteUnenforced({ [NEAR_MULTIPLE_KEYWORD]: Math.abs(step) }, 'multipleOf to the last bit')
}

/** Whether the bounds on a string's length depend on how an emoji is counted. */
export const hasLengthBounds = ({ minLength, maxLength }: Draft): boolean =>
  Number(minLength) > 1 || Number(maxLength) > 0
