import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdtempSync } from 'node:fs'
import { makeOutput, readOutput } from 'outputter-gen'
import { roundTrip } from './round-trip.mjs'

const hasSqlite = !process.argv.includes('--no-sqlite')
const unclosed = (folder) =>
  ['csv', 'parquet', ...(hasSqlite ? ['db'] : [])].map((end) => `${folder}/rows.${end}`)

// A child of this program ends without closing its sinks, and must lose no row.
if (process.env.UNCLOSED) {
  for (const path of unclosed(process.env.UNCLOSED)) makeOutput(path)({ n: [1, 2] })
} else {
  await roundTrip({ hasSqlite })
  const folder = mkdtempSync('unclosed-')
  const args = [...(process.versions.deno ? ['run', '-A'] : []), ...process.argv.slice(1)]
  const env = { ...process.env, UNCLOSED: folder }
  assert.equal(spawnSync(process.execPath, args, { env, stdio: 'inherit' }).status, 0)
  for (const path of unclosed(folder)) assert.equal((await readOutput(path)).rowCount, 2, path)
}
