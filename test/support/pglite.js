// PostgreSQL in WebAssembly. It takes seconds to start, so a process has one, and uses it again.
import { cpSync, existsSync, renameSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { PGlite } from '@electric-sql/pglite'
import { ROOT, scratch } from './scratch.js'

// Optimising so large a program costs more than these short tests get back.
setFlagsFromString('--no-wasm-dynamic-tiering')
setFlagsFromString('--no-wasm-tier-up')

/** Half of a start is `initdb`. What it made is kept, for as long as PGlite is not installed anew. */
async function newDataFolder() {
  const installed = statSync(createRequire(import.meta.url).resolve('@electric-sql/pglite'))
  const kept = join(ROOT, `.scratch/pglite-${installed.ctimeMs}`)
  if (!existsSync(kept)) {
    const draft = scratch()
    // It has to be closed: a recovery would start a timer that keeps the process alive for good.
    await (await PGlite.create(draft)).close()
    try {
      renameSync(draft, kept)
    } catch (error) {
      // Another test file may have been faster.
      if (!existsSync(kept)) throw error
    }
  }
  const copy = scratch()
  cpSync(kept, copy, { recursive: true })
  return copy
}

const client = await PGlite.create(await newDataFolder())
// Left open, it would keep the process alive for ten more seconds.
process.once('tests ended', () => client.close())
const query = async (sql) => (await client.exec(sql)).at(-1).rows

export async function emptyPglite() {
  const schemas = "SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_|^information'"
  for (const { nspname } of await query(schemas)) await query(`DROP SCHEMA "${nspname}" CASCADE`)
  await query('CREATE SCHEMA public')
  return { client, query, drop() {} }
}
