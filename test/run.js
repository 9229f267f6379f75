// Runs each uvu file in a process of its own, and sums their counts.
// Arguments keep only the files whose path contains one of them.
import { fork } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { generateFor } from './support/generator.js'

const FILE_TIMEOUT_MS = 20 * 60_000
/** One more than there are cores, since every file spends some of its time asleep. */
const AT_ONCE = Math.min(availableParallelism(), 4) + 1
/** These do little but wait for a timer, so they run beside all the others. */
const MOSTLY_ASLEEP = ['parquet-rolling', 'silent-server']
/** These start first, so that none of them is left to run alone at the end. */
const LONGEST = [
  'sweep/',
  'reliability/',
  'sink/behaviour',
  'commands/',
  'migrations/',
  'package/docs',
]

const isAmong = (words) => (file) => words.some((word) => file.includes(word))
const folder = fileURLToPath(new URL('.', import.meta.url))
const filters = process.argv.slice(2)
const files = readdirSync(folder, { recursive: true })
  .filter((file) => file.endsWith('.test.js'))
  .filter((file) => filters.length === 0 || isAmong(filters)(file))
  .sort()
// Node reads these certificates at every start, which costs the tests' many processes a tenth of their time.
delete process.env.NODE_EXTRA_CA_CERTS
const sum = { passed: 0, failed: 0, skipped: 0 }

async function runFile(file) {
  const started = Date.now()
  const child = fork(join(folder, 'support/run-file.js'), [join(folder, file)], {
    cwd: join(folder, '..'),
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    serialization: 'advanced',
    timeout: FILE_TIMEOUT_MS,
  })
  generateFor(child)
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

const asleep = files.filter(isAmong(MOSTLY_ASLEEP))
const isLong = isAmong(LONGEST)
const queue = files.filter((file) => !asleep.includes(file)).sort((a, b) => isLong(b) - isLong(a))
await Promise.all([
  ...asleep.map(runFile),
  ...Array.from({ length: AT_ONCE }, async () => {
    while (queue.length > 0) await runFile(queue.shift())
  }),
])

if (sum.skipped > 0) {
  console.log(
    `\n${sum.skipped} tests were skipped, since they are slow or need a server or another tool: see the README.`,
  )
}
console.log(`\n${sum.passed} passed, ${sum.failed} failed`)
const skipsFail = process.env.OUTPUTTER_TEST_NO_SKIPS && sum.skipped > 0
process.exitCode = sum.failed > 0 || sum.passed === 0 || skipsFail ? 1 : 0
