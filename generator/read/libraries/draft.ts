// A JSON Schema as a library hands it over, before it is read like one from a file.
import { UNENFORCED_KEYWORD, UNSTORABLE_KEYWORD } from '../json-schema/notes.js'

export type Draft = Record<string, unknown>

/** Runs a library's own conversion to JSON Schema, with options that only that library knows. */
export type Convert = (libraryOptions?: object) => Draft

export const DATE = { type: 'string', format: 'date-time' }
export const INT64 = { type: 'integer', format: 'int64' }
export const BYTES = { type: 'string', format: 'byte' }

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
    return { type: 'array', items: { type: 'number' } }
  if (/^(?:(?:Weak)?(?:Map|Set)|Promise|Function|RegExp|Blob|File)$/.test(name))
    return unstorable(name)
  return noteUnenforced({}, 'instanceof')
}

/** Whether a regular expression means something else without its flags, which JSON Schema lacks. */
export const needsFlags = (flags = ''): boolean => /[imsv]/.test(flags)
