// Starts a worker thread of a program under the run command. Its first argument is the user's file.
import { runFile } from './program.js'

const [file, ...args] = process.argv.slice(2)
await runFile(file as string, args)
