// This waits out the time limit on connecting, and so has a file of its own, which runs beside the others.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { runScript } from '../support/processes.js'

for (const engine of ['postgres', 'mysql']) {
  test(`${engine}: a closed port fails, and a silent one times out`, async () => {
    const silent = createServer((socket) => socket.on('error', () => {}).resume())
    await once(silent.listen(0, '127.0.0.1'), 'listening')
    const url = `${engine}://me:hunter2@127.0.0.1:${silent.address().port}/db`
    // The URL stays out of the script, since Node prints the line that threw.
    const { stderr } = await runScript('makeOutput(process.argv[2])', { args: [url] })
    await new Promise((resolve) => silent.close(resolve))
    assert.match(stderr, /Cannot connect to .*(?:timeout|ETIMEDOUT)/)
    assert.doesNotMatch(stderr, /hunter2/)
    throws(() => makeOutput(url), 'CONNECTION_FAILED', /ECONNREFUSED/)
  })
}

test.run()
