import { basename } from 'node:path'
import { pathToFileURL } from 'node:url'
import { run } from 'uvu/run'
import './generator.js'

const file = process.argv[2]
await run([{ name: basename(file), file: pathToFileURL(file).pathname }])
process.emit('tests ended')
// A test that failed may have left a server or a script running, which would keep this process alive.
if (process.exitCode) process.stdout.write('', () => process.exit())
