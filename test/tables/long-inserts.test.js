// A sink that outruns its server puts many batches in one transaction. Every promise must still hold.
import assert from 'node:assert/strict'
import { setTimeout as pause } from 'node:timers/promises'
import { makeOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { code, runScript } from '../support/processes.js'

const COUNT = 60_000
const ALL = Array.from({ length: COUNT }, (_, i) => i)

for (const engine of ['postgres', 'mysql']) {
  const check = (title, use) =>
    on(test, engine)(`${engine}: ${title}`, () =>
      withDatabase(engine, ({ url, query }) => {
        const stored = async () => (await query('SELECT n FROM output')).map(({ n }) => n)
        return use({ url, query, stored })
      }),
    )

  check('rows arrive in order, and with no flush', async ({ url, query, stored }) => {
    const out = makeOutput(url)
    for (const n of ALL) out({ n, note: n % 1000 === 0 ? 'x'.repeat(n) : null })
    while (Number((await query('SELECT count(*) AS n FROM output'))[0].n) < COUNT) await pause(50)
    const rows = await stored()
    // PostgreSQL fills gaps in earlier pages.
    assert.deepEqual(engine === 'mysql' ? rows : rows.sort((a, b) => a - b), ALL)
    assert.deepEqual(await query('SELECT n FROM output WHERE length(note) <> n'), [])
    out.close()
  })

  check(
    'only the refused rows are missing, and each is reported',
    async ({ url, query, stored }) => {
      const late = engine === 'postgres' ? 'DEFERRABLE INITIALLY DEFERRED' : ''
      await query(`CREATE TABLE output (n integer CHECK (n <> 30000), twin integer UNIQUE ${late})`)
      const out = makeOutput(url)
      const refused = []
      const collecting = (action) => {
        try {
          action()
        } catch (error) {
          assert.equal(error.code, 'ROW_REJECTED', error.message)
          refused.push(...error.rows.map(({ n }) => n))
          // The call that threw was not taken.
          collecting(action)
        }
      }
      for (const n of ALL)
        collecting(() =>
          out({ n: n === 40_000 ? 0.5 : n, twin: n === 5 || n === 50_000 ? 1 : null }),
        )
      collecting(() => out.flush())
      out.close()
      assert.deepEqual(refused, [30_000, 0.5, 50_000])
      assert.deepEqual(
        (await stored()).sort((a, b) => a - b),
        ALL.filter((n) => ![30_000, 40_000, 50_000].includes(n)),
      )
    },
  )

  check(
    'a writer that dies reports the rows that it had not committed',
    async ({ url, stored }) => {
      const { stdout, stderr } = await runScript(`import { once } from 'node:events'
      const out = makeOutput(${code(url)})
      const [writer] = await once(process, 'worker')
      for (let n = 0; n < ${COUNT}; n++) out({ n })
      await writer.terminate()
      try {
        out.close()
      } catch ({ code, rows }) {
        console.log(JSON.stringify({ code, lost: rows.map(({ n }) => n) }))
      }`)
      const { code: reason, lost } = JSON.parse(stdout || assert.fail(stderr))
      assert.equal(reason, 'WRITER_DIED')
      assert.deepEqual(lost, ALL.slice(COUNT - lost.length))
      assert.equal(new Set([...(await stored()), ...lost]).size, COUNT)
    },
  )

  check("a run's rows are counted once", async ({ url, query }) => {
    const out = makeOutput(url)
    await runOnce({ seed: 1 }, out, (run) => void run({ n: ALL }))
    out.close()
    assert.equal(
      Number((await query('SELECT row_count FROM __outputter_runs'))[0].row_count),
      COUNT,
    )
  })
}

test.run()
