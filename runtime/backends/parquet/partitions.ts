// What the paths of a dataset tell a reader: which files are its parts, and their partition values.
import { readdirSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import type { Cell } from '../../core/cell.js'
import type { Column, Kind } from '../../core/column.js'
import { fitsDouble, isMoment, nonFinite, textCell } from '../cells/text-cell.js'
import type { Selection } from '../source.js'
import { cellInPath, isHidden, type Pair, parseFolderName } from './hive.js'

export interface PartPath {
  readonly path: string
  /** The values in its path, as text, by column. */
  readonly partition: ReadonlyMap<string, string | null>
}

/** In the order of their names, which for our parts is the order in which they were begun. */
export function partsOf(dataset: string): PartPath[] {
  return partsUnder(dataset, new Map())
    .map((part) => ({ part, key: `${basename(part.path)}/${part.path}` }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ part }) => part)
}

function partsUnder(folder: string, partition: PartPath['partition']): PartPath[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const { name } = entry
    if (isHidden(name)) return []
    const path = join(folder, name)
    const found = entry.isSymbolicLink() ? statSync(path) : entry
    if (found.isFile()) return /^[^_].*\.parquet$/is.test(name) ? [{ path, partition }] : []
    const pair = parseFolderName(name)
    return found.isDirectory()
      ? partsUnder(path, new Map(pair ? [...partition, pair] : partition))
      : []
  })
}

/**
 * The values in the unbroken line of partition folders that ends at this one, by the path that was
 * given or by the real one. They count when a partition or a part is read alone.
 */
export function partitionAt(folder: string): Pair[] {
  const pairsIn = (path: string): Pair[] => {
    const pair = parseFolderName(basename(path))
    return pair ? [...pairsIn(dirname(path)), pair] : []
  }
  return [realpathSync(folder), resolve(folder)].flatMap(pairsIn)
}

/** A number as a program prints it. `007` and `1.10` are not, and would lose a digit as numbers. */
function isNumber(text: string): boolean {
  const isPrinted = /^-?(?:0|[1-9]\d*)(?:\.0|\.\d*[1-9])?(?:e[+-]?\d+)?$/i.test(text)
  return isPrinted ? fitsDouble(text) : nonFinite(text) !== undefined
}

const isInteger = (text: string): boolean => /^(?:0|-?[1-9]\d*)$/.test(text)

const GUESSES: readonly (readonly [Kind, (text: string) => boolean])[] = [
  ['integer', isInteger],
  ['int64', isInteger],
  ['number', isNumber],
  ['boolean', (text) => /^(?:true|false)$/i.test(text)],
  ['date', (text) => isMoment(text)],
]

/**
 * The kind of a partition column of another tool's, which has only its folders' names to go by. It is
 * text unless another kind keeps every value whole, and apart from the others.
 */
export function guessKind(name: string, parts: readonly PartPath[]): Kind {
  const texts = [...new Set(parts.flatMap(({ partition }) => partition.get(name) ?? []))]
  if (texts.length === 0) return 'unknown'
  const guess = GUESSES.find(([kind, isOne]) => {
    if (!texts.every(isOne)) return false
    const cells = new Set(texts.map((text) => textCell({ name, kind }, text)))
    return cells.size === texts.length && !cells.has(undefined)
  })
  return guess?.[0] ?? 'string'
}

const KINDS: readonly Kind[] = ['number', 'int64', 'boolean', 'string', 'date', 'binary', 'json']

/**
 * Makes a test of whether a part's path alone rules out its rows. Without a schema, a column's kind is
 * not known before a file is opened, so a folder's value is compared in every kind that can hold it.
 */
export function ruledOutByPath(
  selection: Selection,
  expected: readonly Column[],
): (part: PartPath) => boolean {
  const wantedByName = new Map<string, { column: Column; cell: Cell }[]>()
  const wantedIn = (name: string): { column: Column; cell: Cell }[] => {
    const { members, ...declared } =
      expected.find((each) => each.name === name && !each.inferred) ?? {}
    const columns =
      'kind' in declared ? [declared as Column] : KINDS.map((kind) => ({ name, kind }))
    return columns
      .map((column) => ({ column, cell: selection.equalTo(column) }))
      .filter(({ cell }) => cell !== undefined)
  }
  return ({ partition }) =>
    [...partition].some(([name, text]) => {
      const wanted = wantedByName.get(name) ?? wantedIn(name)
      wantedByName.set(name, wanted)
      const verdicts = wanted.flatMap(({ column, cell }) => {
        const found = cellInPath(column, text)
        return found === undefined ? [] : areEqual(found, cell)
      })
      return verdicts.length > 0 && !verdicts.includes(true)
    })
}

export function areEqual(a: Cell, b: Cell): boolean {
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b) === 0
  return a === b || Object.is(a, b)
}
