import assert from 'node:assert/strict'
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads'
import { cell, makeOutput } from 'outputter-gen'
import { test } from 'uvu'

function posted(value) {
  const { port1, port2 } = new MessageChannel()
  port1.postMessage(value)
  const { message } = receiveMessageOnPort(port2)
  port1.close()
  return message
}

test('a posted frame carries every value, and makeOutput makes it a frame again', () => {
  const out = makeOutput()
  out({
    x: [-0, Number.NaN],
    big: 2n ** 60n,
    at: new Date(5),
    bytes: Buffer.from('a'),
    json: cell([1]),
  })
  out({ text: 'only', flag: false, never: null })
  const sent = out()
  out({ x: 1 })
  const frame = makeOutput(posted(sent))()
  assert.deepEqual([frame.columnNames, frame.toRows()], [sent.columnNames, sent.toRows()])
  assert.deepEqual([posted(sent).rowCount, frame.rowCount], [3, 3])
})

test('so does an empty one', () => {
  assert.equal(makeOutput(posted(makeOutput()()))().rowCount, 0)
})

test.run()
