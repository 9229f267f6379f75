import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { ROOT, scratchFile } from './scratch.js'

export const CLI = join(ROOT, 'dist/generator/cli/main.js')

// A test that fails does not get to stop what it started, and some scripts never end by themselves.
const running = new Set()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

/** Starts a program. `ended` gives its status and all that it printed. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { timeout: 600_000, killSignal: 'SIGKILL', ...options })
  running.add(child)
  const seen = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      seen[name] += text
    })
  }
  const ended = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => {
      running.delete(child)
      resolve({ status, signal, ...seen })
    })
  })
  const printed = async (pattern, name = 'stdout') => {
    while (!pattern.test(seen[name])) {
      if (!running.has(child))
        throw new Error(`never printed ${pattern}:\n${seen.stdout}${seen.stderr}`)
      await pause(5)
    }
  }
  return { child, ended, printed, seen }
}

/** A file of this code, which has the runtime's exports at hand. */
export function scriptFile(code) {
  const imports = /\bmakeOutput\b.* from /.test(code)
    ? ''
    : "import { makeOutput, readOutput, tee } from 'outputter-gen'\n"
  return scratchFile('script.js', imports + code)
}

export const startScript = (code, { flags = [], args = [], ...options } = {}) =>
  start(process.execPath, [...flags, scriptFile(code), ...args], options)

export const runScript = (code, options) => startScript(code, options).ended

export const cli = (args, options) => start(process.execPath, [CLI, ...args], options).ended

/** Runs a shell line, in which `$NODE` is this Node and `$1` and so on are `args`. */
export const shell = (line, args = [], options = {}) =>
  start('sh', ['-c', line, 'sh', ...args], {
    ...options,
    env: { ...process.env, NODE: process.execPath, ...options.env },
  }).ended

/** A value as it stands in a script. */
export const code = JSON.stringify
