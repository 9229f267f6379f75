import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import { inChromium, withPage } from '../support/chromium.js'
import { cli, start } from '../support/processes.js'
import { ROOT, scratchFile } from '../support/scratch.js'

const EXAMPLE = join(ROOT, 'docs/examples/browser')

inChromium(test)('the example draws its model, and saves the bytes that Node does', async () => {
  const server = start(process.execPath, [join(EXAMPLE, 'serve.js')])
  const wanted = scratchFile('epidemic.csv')
  const headless = cli(['run', join(EXAMPLE, 'headless.ts'), wanted, '2'])
  try {
    await server.printed(/http:\S+\n/)
    await withPage(async (page) => {
      const complaints = []
      page.on('console', (message) => complaints.push(message.text()))
      page.on('pageerror', (error) => complaints.push(error.message))
      // No test can work the system's file picker, so this is the way of a browser that has none.
      await page.addInitScript('delete window.showSaveFilePicker')
      await page.goto(server.seen.stdout.match(/http:\S+/)[0])
      await page.fill('#seed', '2')
      await page.click('text=Run again')
      await page.waitForFunction(() => Number(document.getElementById('step').value) > 3)
      assert.equal(await page.locator('#town circle').count(), 2000)
      assert.equal(await page.locator('#curve [aria-label=area] path').count(), 3)

      const download = page.waitForEvent('download', { timeout: 120_000 })
      await page.click('#save')
      const saved = await (await download).path()
      assert.equal(await page.textContent('#status'), 'Saved 480,000 rows to epidemic.csv')
      assert.equal((await headless).stdout, `Saved 480,000 rows to ${wanted}\n`)
      assert.ok(readFileSync(saved).equals(readFileSync(wanted)))
      assert.deepEqual(complaints, [])
    })
  } finally {
    server.child.kill()
  }
})

test.run()
