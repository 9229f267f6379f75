import { basename } from 'node:path'
import { pathToFileURL } from 'node:url'
import { run } from 'uvu/run'

const file = process.argv[2]
await run([{ name: basename(file), file: pathToFileURL(file).pathname }])
