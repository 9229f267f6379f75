// Runs each uvu file in a process of its own, and sums their counts.
// Arguments keep only the files whose path contains one of them.
import { spawn } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const FILE_TIMEOUT_MS = 20 * 60_000
const folder = fileURLToPath(new URL('.', import.meta.url))
const filters = process.argv.slice(2)
const files = readdirSync(folder, { recursive: true })
  .filter((file) => file.endsWith('.test.js'))
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  .sort()
const sum = { passed: 0, failed: 0, skipped: 0 }

async function runFile(file) {
  const started = Date.now()
  const child = spawn(process.execPath, [join(folder, 'support/run-file.js'), join(folder, file)], {
    cwd: join(folder, '..'),
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: FILE_TIMEOUT_MS,
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      output += text
    })
  }
  const status = await new Promise((resolve) => child.on('close', resolve))
  const count = (label) =>
    Number([...output.matchAll(new RegExp(`${label}: +(\\d+)`, 'g'))].at(-1)?.[1] ?? 0)
  const [total, passed, skipped] = ['Total', 'Passed', 'Skipped'].map(count)
  // A file that crashes, or ends before uvu's summary, counts as one failure.
  const failed = total - passed || (status !== 0 || total + skipped === 0 ? 1 : 0)
  sum.passed += passed
  sum.failed += failed
  sum.skipped += skipped
  const seconds = ((Date.now() - started) / 1000).toFixed(1)
  const skips = skipped ? `, ${skipped} skipped` : ''
  console.log(`${failed ? 'FAIL' : 'ok  '} ${file} (${passed} of ${total}${skips}, ${seconds} s)`)
  if (failed) console.log(output)
}

await Promise.all(
  Array.from({ length: Math.min(availableParallelism(), 4) }, async () => {
    while (files.length > 0) await runFile(files.shift())
  }),
)

if (sum.skipped > 0) {
  console.log(
    `\n${sum.skipped} tests need a server or another tool and were skipped: see the README.`,
  )
}
console.log(`\n${sum.passed} passed, ${sum.failed} failed`)
const skipsFail = process.env.OUTPUTTER_TEST_NO_SKIPS && sum.skipped > 0
process.exitCode = sum.failed > 0 || sum.passed === 0 || skipsFail ? 1 : 0
