// The folders of a dataset that is being written. One value has one folder, and two values never
// share one, even where the file system does not tell `a` from `A`.
import { existsSync, mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { quoted } from '../../core/error.js'
import { caseProof, isHidden, parseFolderName } from './hive.js'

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

/** Two names with the same result stand for the same value, in the same spelling of its column. */
function meaning(name: string): string {
  return JSON.stringify([name.split('=', 1)[0], parseFolderName(name)?.[1]])
}

/** What one folder holds. */
class Listing {
  readonly byMeaning = new Map<string, string>()
  readonly foldedNames = new Set<string>()

  constructor(folder: string) {
    for (const name of readdirSync(folder)) this.add(name)
  }

  add(name: string): void {
    this.byMeaning.set(meaning(name), name)
    this.foldedNames.add(folded(name))
  }
}

export class Folders {
  /** By path. Another writer's new folder shows itself when we fail to make one of that name. */
  private readonly listings = new Map<string, Listing>()

  constructor(private readonly dataset: string) {}

  /** Finds or makes the folder for these names, one for each level. Returns its path in the dataset. */
  make(names: readonly string[]): string {
    let inside = ''
    for (const name of names) inside = join(inside, this.child(join(this.dataset, inside), name))
    return inside
  }

  private child(parent: string, wanted: string): string {
    // A plain number has one spelling and no case, so a sweep's thousands of folders need no listing.
    if (/=[\d.-]+$/.test(wanted)) {
      mkdirSync(join(parent, wanted), RECURSIVE)
      return wanted
    }
    const choose = ({ byMeaning, foldedNames }: Listing): string => {
      const known = byMeaning.get(meaning(wanted))
      if (known !== undefined) return known
      if (!foldedNames.has(folded(wanted))) return wanted
      // Escaped also where case matters, so that the dataset can be copied to where it does not.
      const escaped = caseProof(wanted)
      return fitsInName(escaped) || existsSync(join(parent, wanted)) ? escaped : wanted
    }
    let listing = this.listings.get(parent) ?? this.list(parent)
    for (let tries = 0; tries < 2; tries++) {
      const name = choose(listing)
      // The result is undefined if the folder is there already.
      if (listing.byMeaning.has(meaning(name)) || mkdirSync(join(parent, name), RECURSIVE)) {
        listing.add(name)
        return name
      }
      listing = this.list(parent)
      const made = listing.byMeaning.get(meaning(wanted))
      if (made !== undefined) return made
      // The file system takes the name for another one, perhaps by rules of its own.
      listing.foldedNames.add(folded(wanted))
    }
    throw new Error(`the file system cannot tell ${quoted(wanted)} from another folder`)
  }

  private list(folder: string): Listing {
    mkdirSync(folder, RECURSIVE)
    const listing = new Listing(folder)
    this.listings.set(folder, listing)
    return listing
  }
}
