// Which code is running: its commit, a hash of its source files, and the versions around it.
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Provenance } from '../backends/runs/record.js'
import { sha256 } from '../system/crypto.js'
import { unless } from '../system/io.js'
import { manifestOf, runtimeName } from '../system/packages.js'
import { outputOf } from '../system/process-id.js'

/** Results are never in such files, so writing them does not change the hash. */
const SOURCES = ['js', 'mjs', 'cjs', 'jsx', 'ts', 'mts', 'cts', 'tsx', 'wasm']
const INSTALLED = /(?:^|[\\/])node_modules[\\/]/

let known: Provenance | undefined

/** Worked out once, so that it stays that of the code which was loaded while the files are edited. */
export function provenance(): Provenance {
  const own: string | undefined = import.meta.url
  known ??= {
    ...fromGit(),
    runtime: runtimeName(),
    packageVersion: own?.startsWith('file:')
      ? manifestOf(fileURLToPath(own), 'outputter-gen')?.version
      : undefined,
  }
  return known
}

function fromGit(): Provenance {
  const script = process.argv[1]
  // A script inside a package is a runner's, and says nothing of the project.
  const cwd = script && !INSTALLED.test(script) ? dirname(script) : '.'
  const git = (...args: string[]): string =>
    outputOf('git', ['-c', 'core.fsmonitor=false', '-C', cwd, ...args])
  const root = git('rev-parse', '--show-toplevel').slice(0, -1)
  if (!root) return {}
  // Files that are not added yet count too, so that committing changes nothing.
  const listed = git(
    '-C',
    root,
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
    '--exclude=node_modules',
    '--',
    ...SOURCES.map((ending) => `*.${ending}`),
  )
  const lines = [...new Set(listed.split('\0'))].sort().flatMap((name) => {
    const bytes =
      name &&
      !INSTALLED.test(name) &&
      unless(['ENOENT', 'EISDIR', 'EACCES', 'ENOTDIR', 'ELOOP'], () =>
        readFileSync(join(root, name)),
      )
    return bytes ? `${sha256(bytes)} ${name}\0` : []
  })
  return {
    commit: git('rev-parse', '--verify', '--quiet', 'HEAD').trim() || undefined,
    sourceHash: lines.length > 0 ? sha256(lines.join('')).slice(0, 16) : undefined,
  }
}
