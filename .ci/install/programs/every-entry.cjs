// Every entry point loads from CommonJS too.
const assert = require('node:assert/strict')
const { exports: entries } = require('outputter-gen/package.json')

for (const entry of Object.keys(entries)) require(`outputter-gen${entry.slice(1)}`)

const { makeOutput, readOutput } = require('outputter-gen')
const out = makeOutput('commonjs.db')
out({ n: [1, 2] })
out.close()
readOutput('commonjs.db').then((frame) => assert.equal(frame.rowCount, 2))
