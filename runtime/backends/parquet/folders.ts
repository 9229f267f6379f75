// The folders of a dataset that is being written. One value has one folder, and two values never
// share one, even where the file system does not tell `a` from `A`.
import { existsSync, mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import type { ColumnSpec } from '../../core/column.js'
import { quoted } from '../../core/error.js'
import { caseProof, cellInPath, isHidden, parseFolderName, spellValue } from './hive.js'

/** In bytes, on most file systems. */
const LONGEST_NAME = 255

const RECURSIVE = { recursive: true } as const

export function fitsInName(folder: string): boolean {
  return Buffer.byteLength(folder) <= LONGEST_NAME
}

/**
 * The columns that a dataset is partitioned by, as one of its paths spells them. Undefined if it has
 * no part.
 */
export function partitionsOf(folder: string): { name: string; spelling: string }[] | undefined {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (/^part-.*\.parquet$/.test(entry.name)) return []
    const [name] =
      (entry.isDirectory() && !isHidden(entry.name) && parseFolderName(entry.name)) || []
    if (name === undefined) continue
    const deeper = partitionsOf(join(folder, entry.name))
    if (deeper) return [{ name, spelling: entry.name.slice(0, entry.name.indexOf('=')) }, ...deeper]
  }
  return undefined
}

/** Two names with the same result are one name on Windows or on macOS. */
function folded(name: string): string {
  return name.normalize().toLowerCase().toUpperCase()
}

/** Two names with the same result stand for the same value, as `rate=1` and `rate=1.0` do for a number. */
function meaning(column: ColumnSpec, name: string): string {
  // A sweep has thousands of these, which are in our spelling already.
  if (column.kind !== 'boolean' && /^[^=]*=[1-9]\d{0,14}$/.test(name)) return name
  const pair = parseFolderName(name)
  const cell = pair && cellInPath(column, pair[1])
  return cell === undefined ? name : `${name.split('=', 1)[0]}=${spellValue(column, cell)}`
}

/** What one folder holds. */
interface Listing {
  readonly byMeaning: Map<string, string>
  readonly foldedNames: Set<string>
}

export class Folders {
  /** By path. Another writer's new folder shows itself when we fail to make one of that name. */
  private readonly listings = new Map<string, Listing>()

  constructor(
    private readonly dataset: string,
    /** The partition columns, one for each level. */
    private readonly columns: readonly ColumnSpec[],
  ) {}

  /** Finds or makes the folder for these names, one for each level. Returns its path in the dataset. */
  make(names: readonly string[]): string {
    let inside = ''
    for (const [level, column] of this.columns.entries())
      inside = join(inside, this.child(join(this.dataset, inside), column, names[level] as string))
    return inside
  }

  private child(parent: string, column: ColumnSpec, wanted: string): string {
    // A plain number has no case, so a sweep that meets its folder again needs no listing.
    if (/=[\d.-]+$/.test(wanted) && existsSync(join(parent, wanted))) return wanted
    const value = meaning(column, wanted)
    let listing = this.listings.get(parent) ?? this.list(parent, column)
    for (let tries = 0; !listing.byMeaning.has(value); tries++) {
      if (tries === 2)
        throw new Error(`the file system cannot tell ${quoted(wanted)} from another folder`)
      // Escaped also where case matters, so that the dataset can be copied to where it does not.
      const isEscaped =
        listing.foldedNames.has(folded(wanted)) &&
        (fitsInName(caseProof(wanted)) || existsSync(join(parent, wanted)))
      const name = isEscaped ? caseProof(wanted) : wanted
      // The result is undefined if another writer has made the folder, or if the file system takes the
      // name for another one, perhaps by rules of its own.
      if (mkdirSync(join(parent, name), RECURSIVE)) listing.byMeaning.set(value, name)
      else listing = this.list(parent, column)
      listing.foldedNames.add(folded(name))
    }
    return listing.byMeaning.get(value) as string
  }

  private list(folder: string, column: ColumnSpec): Listing {
    mkdirSync(folder, RECURSIVE)
    const names = readdirSync(folder)
    const byMeaning = new Map(names.map((name) => [meaning(column, name), name]))
    const listing = { byMeaning, foldedNames: new Set(names.map(folded)) }
    this.listings.set(folder, listing)
    return listing
  }
}
