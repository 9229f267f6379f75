// Streams in real Chromium, in a page that loads the runtime through an import map.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream, readdirSync, readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { inChromium, withPage } from '../support/chromium.js'
import { scaled } from '../support/rounds.js'
import { ROOT, scratchFile } from '../support/scratch.js'

const PAGE = `<script type="importmap">{ "imports": { "outputter-gen": "/dist/runtime/browser.js" } }</script>
  <script type="module">import * as runtime from 'outputter-gen'; Object.assign(window, runtime)</script>`

/** Like `withPage`, for a page in which the runtime's exports are globals. */
async function withRuntime(use) {
  const server = createServer(({ url }, response) => {
    const isScript = /^\/dist\/[\w/-]+\.js$/.test(url)
    response.setHeader('content-type', isScript ? 'text/javascript' : 'text/html')
    response.end(isScript ? readFileSync(join(ROOT, url)) : PAGE)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  try {
    await withPage(async (page, profile) => {
      await page.goto(`http://127.0.0.1:${server.address().port}/`)
      await use(page, profile)
    })
  } finally {
    server.close()
  }
}

async function hashOf(path) {
  const hash = createHash('sha256')
  for await (const chunk of createReadStream(path)) hash.update(chunk)
  return hash.digest('hex')
}

/** It runs in Node and, as source text, in the page. `look` is called after each tenth of the rows. */
async function simulate(out, rowCount, look) {
  for (let i = 1; i <= rowCount; i++) {
    out({ i, x: i / 7, y: 1 / i, state: i % 3 ? 'calm' : 'très "vif"', alive: i % 5 > 0 })
    if (i % 5000 === 0) await out.flush()
    if (i % (rowCount / 10) === 0) look?.()
  }
  await out.close()
}

const ROWS = scaled(5_000_000)

inChromium(test)(`${ROWS} rows go to a file on disk in flat memory, as they do in Node`, () =>
  withRuntime(async (page, profile) => {
    await page.addScriptTag({ content: String(simulate) })
    const { toFile, toFrame } = await page.evaluate(async (rowCount) => {
      const growth = async (out, rowCount) => {
        const sizes = []
        await simulate(out, rowCount, () => {
          // The buffers that one collection finds are freed by the next.
          gc()
          gc()
          sizes.push(performance.memory.usedJSHeapSize)
        })
        return Math.max(...sizes) - sizes[0]
      }
      const folder = await navigator.storage.getDirectory()
      const file = await (await folder.getFileHandle('rows.csv', { create: true })).createWritable()
      const toFile = await growth(makeOutput(file, { format: 'csv' }), rowCount)
      await file.close()
      return { toFile, toFrame: await growth(makeOutput(), 200_000) }
    }, ROWS)
    // The frame shows that this measure sees rows which are kept.
    assert.ok(toFile < 1e6 && toFrame > 3e6, `grew by ${toFile} and ${toFrame} bytes`)

    const wanted = scratchFile('rows.csv')
    await simulate(makeOutput(wanted), ROWS)
    const stored = readdirSync(profile, { recursive: true })
      .map((name) => join(profile, name))
      .find((path) => statSync(path, { throwIfNoEntry: false })?.size === statSync(wanted).size)
    assert.equal(await hashOf(stored), await hashOf(wanted))
  }),
)

inChromium(test)('a page gets gzip, failures with their rows, and advice that it can follow', () =>
  withRuntime(async (page) => {
    const logged = []
    page.on('console', (message) => logged.push(message.text()))
    const { zipped, lost, refusals } = await page.evaluate(async () => {
      const failure = async (action) => {
        try {
          await action()
        } catch ({ code, message, rows }) {
          return { text: `${code}: ${message}`, rows }
        }
      }
      const { writable, readable } = new CompressionStream('gzip')
      const zipped = new Response(readable).bytes()
      const out = makeOutput(writable, { format: 'jsonl' })
      out({ big: 2n ** 60n, bytes: cell(new Uint8Array([255, 0])), text: 'é' })
      await out.close()
      await writable.close()

      const broken = makeOutput(
        new WritableStream({ write: () => Promise.reject(new Error('full')) }),
      )
      broken({ i: [1, 2] })
      const text = '0'.repeat(2 ** 20)
      const fill = (out) => {
        for (let i = 0; i < 600; i++) out({ text })
        return out()
      }
      const stalled = () => new Promise(() => {})
      const refusals = [
        () => makeOutput(7),
        () => makeOutput(null, { mode: 'overwrite' }),
        () => makeOutput(new WritableStream(), { format: 'parquet' }),
        () => fill(makeOutput(new WritableStream({ write: stalled }))),
        () => fill(makeOutput(stalled)),
        () => fill(makeOutput()).toCSV(),
      ]
      return {
        zipped: [...(await zipped)],
        lost: await failure(() => broken.close()),
        refusals: await Promise.all(refusals.map(failure)),
      }
    })
    assert.equal(
      String(gunzipSync(Buffer.from(zipped))),
      '{"big":1152921504606846976,"bytes":"/wA=","text":"é"}\n',
    )
    assert.deepEqual(lost.rows, [{ i: 1 }, { i: 2 }])
    assert.match(logged.join(), /Cannot write to the stream: full/)
    const wanted = [
      /^BAD_TARGET.*Give a WritableStream/,
      /^BAD_OPTION: There is no option "mode"/,
      /^BAD_OPTION.*"jsonl"/,
      /^QUEUE_FULL.*the stream/,
      /^QUEUE_FULL.*the function/,
      /^BAD_TARGET.*Write them to a stream/,
    ]
    for (const [index, { text }] of refusals.entries()) {
      assert.match(text, wanted[index])
      assert.doesNotMatch(text, /path|URL|database/)
    }
  }),
)

test.run()
