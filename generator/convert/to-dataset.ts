// A dataset's new parts are written on the stage. Then the whole folder takes the target's name or, to
// append, the parts join the old ones.
import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, relative } from 'node:path'
import { RUNS_FOLDER } from '../../runtime/backends/parquet/staging.js'
import type { Address } from '../../runtime/backends/storage.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'
import { unless } from '../../runtime/system/io.js'
import { firstColumnsOf } from '../inspect/first-rows.js'
import {
  type Destination,
  filesAt,
  hasRows,
  isSource,
  type Mode,
  overlaps,
  type Place,
  type Rows,
  statsOf,
  watchForChanges,
} from './destination.js'
import { type Move, Stage } from './stage.js'
import { joined, kindsByName, mayHaveRows, sourceAt } from './stored.js'
import { backendAt } from './to-file.js'

export class DatasetDestination implements Destination {
  readonly label: string
  private readonly stage: Stage
  private checkUnchanged = (): void => {}

  constructor(
    private readonly address: Address,
    private readonly mode: Mode,
    private readonly partitionBy: readonly string[] | undefined,
  ) {
    this.label = address.label
    this.stage = new Stage(address.location)
  }

  async check(source: Place): Promise<void> {
    const { address, label, mode } = this
    if (overlaps(source.address.location, address.location)) throw isSource(label)
    if (statsOf(address.location)?.isDirectory() === false)
      throw new OutputterError('BAD_TARGET', `${label} names a folder, but is a file.`)
    this.stage.recover()
    // Any number of writers may add parts side by side.
    if (mode !== 'append') this.checkUnchanged = watchForChanges(address)
    if (filesAt(address.location).length === 0) return
    if (mode === 'overwrite') this.checkOnlyParts()
    else if (mode === undefined && (await mayHaveRows(address))) throw hasRows(label)
  }

  async store(rows: Rows): Promise<void> {
    const { address, stage, partitionBy } = this
    const { location } = address
    const name = basename(location)
    const staged = join(stage.newFolder, name)
    const oldParts = filesAt(location).map((path) => relative(location, path))
    const replaces = this.mode === 'overwrite' && oldParts.length > 0
    const keptParts = replaces ? [] : oldParts
    const old = keptParts.length > 0 ? await firstColumnsOf(sourceAt(address)) : []
    const columns = joined(this.label, rows.columns, kindsByName(old))
    const write = async (): Promise<void> => {
      // Empty stand-ins show the backend how the dataset is partitioned, and how it spells its folders.
      for (const part of keptParts) {
        mkdirSync(dirname(join(staged, part)), { recursive: true })
        writeFileSync(join(staged, part), '')
      }
      const backend = backendAt({ ...address, location: staged }, { partitionBy })
      await rows.copyTo(backend, address.storage.describe(address), columns)
      if (replaces) unless(['EPERM', 'ENOTSUP'], () => chmodSync(staged, statSync(location).mode))
    }
    await stage.use(write, (): Move[] => {
      this.checkUnchanged()
      if (!existsSync(location)) return [{ which: 'new', name }]
      if (replaces) {
        this.checkOnlyParts()
        return [
          { which: 'old', name },
          { which: 'new', name },
        ]
      }
      const newParts = filesAt(staged).filter((path) => statSync(path).size > 0)
      return newParts.map((path) => ({ which: 'new', name: relative(stage.newFolder, path) }))
    })
  }

  /** Overwriting removes the whole folder, so it may hold nothing but parts and their record of runs. */
  private checkOnlyParts(): void {
    const { location } = this.address
    const known = new Set([join(location, RUNS_FOLDER), ...filesAt(location)])
    const othersIn = (folder: string): string[] =>
      readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
        const path = join(folder, entry.name)
        return known.has(path) ? [] : entry.isDirectory() ? othersIn(path) : path
      })
    const [other] = othersIn(location)
    if (other === undefined) return
    throw new OutputterError(
      'FILE_EXISTS',
      `Overwriting ${this.label} would delete ${quoted(relative(location, other))} in it, which is not one of its finished parts. Move that away, or convert to another folder.`,
    )
  }
}
