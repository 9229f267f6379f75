// Chooses the library that opens a database file: better-sqlite3 if a copy of it works, and
// otherwise the runtime's own SQLite.
import { createRequire } from 'node:module'
import { join, sep } from 'node:path'
import { OutputterError, shown } from '../../core/error.js'
import { engineFault, locate, manifestOf, runtimeName } from '../../system/packages.js'
import { betterSqliteOpener } from './better-sqlite3.js'
import { bunSqliteOpener } from './bun-sqlite.js'
import type { OpenDriver } from './driver.js'
import { FIRST_NODE, nodeSqliteOpener } from './node-sqlite.js'

const PACKAGE = 'better-sqlite3'
const SETTING = 'OUTPUTTER_SQLITE'

/**
 * The libraries to try. Two libraries in one process do not see each other's locks on a file, and
 * can corrupt it. So the caller's thread makes this list, and the writer thread follows it.
 */
export interface Candidates {
  /** The main file of each copy of better-sqlite3, with the application's own first. */
  readonly copies: readonly string[]
  readonly setting: 'better-sqlite3' | 'builtin' | undefined
}

let candidates: Candidates | undefined
let opener: OpenDriver | undefined

/** This thread's candidates. The first call settles them, to `given` if there is one. */
export function settleCandidates(given?: Candidates): Candidates {
  candidates ??= given ?? findCandidates()
  return candidates
}

export const openDriver: OpenDriver = (path) => {
  opener ??= chooseLibrary(settleCandidates())
  return opener(path)
}

function findCandidates(): Candidates {
  const setting = process.env[SETTING] || undefined
  if (setting === 'builtin') return { copies: [], setting }
  if (setting !== undefined && setting !== PACKAGE) {
    throw new OutputterError(
      'BAD_OPTION',
      `${SETTING} needs "${PACKAGE}" or "builtin", but is ${shown(setting)}.`,
    )
  }
  const mainFile = join(sep, PACKAGE, 'lib', 'index.js')
  const loaded = Object.keys(ownRequire().cache ?? {}).filter((path) => path.endsWith(mainFile))
  return { copies: [...new Set([...loaded, ...locate(PACKAGE, 'application first')])], setting }
}

const ownRequire = (): NodeJS.Require => createRequire(process.execPath)

/** Why a copy of better-sqlite3 cannot be used, and what would mend that. */
interface Obstacle {
  readonly fault: string
  readonly cure: string
}

function chooseLibrary({ copies, setting }: Candidates): OpenDriver {
  let firstObstacle: Obstacle | undefined
  for (const copy of copies) {
    const outcome = tryCopy(copy)
    if (typeof outcome === 'function') return outcome
    firstObstacle ??= outcome
  }
  const builtIn = setting === PACKAGE ? undefined : builtInOpener()
  if (builtIn) return builtIn

  const { fault, cure } = firstObstacle ?? { fault: `${PACKAGE} is not installed`, cure: install() }
  const lacking = `${runtimeName()} has no SQLite of its own`
  const upgrade = `use Node ${FIRST_NODE} or later`
  const lines = {
    auto: [`${fault}, and ${lacking}`, `${cure}, or ${upgrade}`],
    [PACKAGE]: [`${fault}, and ${SETTING} allows no other`, `${cure}, or unset ${SETTING}`],
    builtin: [`${SETTING} is "builtin", but ${lacking}`, `Unset ${SETTING}, or ${upgrade}`],
  }[setting ?? 'auto']
  // The loader's own error is left out as a cause: it lists every path that it has tried.
  throw new OutputterError('MISSING_DRIVER', `SQLite needs a driver: ${lines.join('.\n')}.`)
}

/** Bun and Deno lack the interface that versions before 13 are built on, and loading one can crash. */
const needsVersion13 = (): boolean => Boolean(process.versions.bun ?? process.versions.deno)

function install(): string {
  const isNode20 = Number.parseInt(process.versions.node, 10) < 22
  const wanted = `${PACKAGE}@${isNode20 ? 12 : 13}`
  return `Run "npm install ${wanted}" or "pnpm add --allow-build=${PACKAGE} ${wanted}"`
}

function tryCopy(path: string): OpenDriver | Obstacle {
  const manifest = manifestOf(path, PACKAGE)
  const named = `${PACKAGE} ${manifest?.version ?? ''}`.trim()
  const fault =
    needsVersion13() && Number.parseInt(manifest?.version ?? '', 10) < 13
      ? `${named} runs only on Node`
      : engineFault(manifest)
  if (fault) return { fault, cure: install() }
  try {
    return betterSqliteOpener(createRequire(path)(path))
  } catch (error) {
    const isForAnotherNode = /NODE_MODULE_VERSION|did not self-register/.test(String(error))
    return {
      fault: `${named} ${isForAnotherNode ? 'was built for another version of Node' : 'is not built'}`,
      cure: `Run "npm rebuild ${PACKAGE}" with install scripts allowed, or "pnpm approve-builds"`,
    }
  }
}

function builtInOpener(): OpenDriver | undefined {
  if (process.versions.bun) return bunSqliteOpener(ownRequire()('bun:sqlite'))
  // Unlike `require`, this also gets past a test runner's list of the built-in modules.
  const builtIn = process.getBuiltinModule?.('node:sqlite')
  return builtIn && nodeSqliteOpener(builtIn as Parameters<typeof nodeSqliteOpener>[0])
}
