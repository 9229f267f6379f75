// PostgreSQL in WebAssembly. It takes seconds to start, so a process has one, and uses it again.
import { existsSync, mkdirSync, readFileSync, renameSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { PGlite } from '@electric-sql/pglite'
import { ROOT, scratchFile } from './scratch.js'

// Optimising so large a program costs more than these short tests get back.
setFlagsFromString('--no-wasm-dynamic-tiering')
setFlagsFromString('--no-wasm-tier-up')

/** Half of a start is `initdb`. What it made is kept, for as long as PGlite is not installed anew. */
async function start() {
  const installedAt = statSync(
    createRequire(import.meta.url).resolve('@electric-sql/pglite'),
  ).ctimeMs
  const kept = join(ROOT, `.scratch/pglite/${installedAt}.tar`)
  if (existsSync(kept)) return PGlite.create({ loadDataDir: new Blob([readFileSync(kept)]) })
  const client = await PGlite.create()
  const archive = await client.dumpDataDir('none')
  const draft = scratchFile('pglite.tar', new Uint8Array(await archive.arrayBuffer()))
  mkdirSync(dirname(kept), { recursive: true })
  renameSync(draft, kept)
  return client
}

const client = await start()
const query = async (sql) => (await client.exec(sql)).at(-1).rows

export async function emptyPglite() {
  const schemas = "SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_|^information'"
  for (const { nspname } of await query(schemas)) await query(`DROP SCHEMA "${nspname}" CASCADE`)
  await query('CREATE SCHEMA public')
  return { client, query, drop() {} }
}
