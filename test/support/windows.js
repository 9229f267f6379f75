import { fileURLToPath } from 'node:url'
import { startScript } from './processes.js'

const RULES = fileURLToPath(new URL('windows-rules.cjs', import.meta.url))

/** The rules look up open files in /proc, so elsewhere than on Linux their tests are skipped. */
export const onLinux = (test) => (process.platform === 'linux' ? test : test.skip)

/** Like `startScript`, with Windows' rules for files on every thread. */
export const startOnWindows = (code, options) =>
  startScript(code, { ...options, flags: ['--require', RULES] })

export const runOnWindows = (code, options) => startOnWindows(code, options).ended
