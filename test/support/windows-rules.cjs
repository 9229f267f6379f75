// Makes node:fs refuse what it refuses on Windows, so that a test on Linux meets the same errors.
// Start a script with `node --require` and this file, as `runOnWindows` in windows.js does.
const fs = require('node:fs')
const { syncBuiltinESMExports } = require('node:module')
const { resolve } = require('node:path')
const threads = require('node:worker_threads')

const real = { ...fs }
const RESERVED = /[<>:"|?*\p{Cc}]|[. ](?:\/|$)|\/(?:con|prn|aux|nul|com\d|lpt\d)(?:[./]|$)/iu

function fail(code, syscall, path) {
  throw Object.assign(new Error(`${code}: refused as on Windows, ${syscall} '${path}'`), {
    code,
    syscall,
  })
}

function attempt(action) {
  try {
    return action()
  } catch {
    return undefined
  }
}

/** Linux shows the descriptors of every thread, so nothing has to be tracked. */
const flagsOf = (fd) =>
  Number.parseInt(/flags:\s*(\d+)/.exec(real.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1], 8)

const openPaths = () =>
  real
    .readdirSync('/proc/self/fd')
    .flatMap((fd) => attempt(() => real.readlinkSync(`/proc/self/fd/${fd}`)) ?? [])

/** Runs a rule before each call of a function of node:fs. */
function before(name, rule) {
  const original = fs[name]
  fs[name] = (...args) => {
    if (!isInRule) {
      isInRule = true
      try {
        rule(...args)
      } finally {
        isInRule = false
      }
    }
    return original(...args)
  }
}
let isInRule = false

function checkName(syscall, path) {
  if (typeof path === 'string' && RESERVED.test(resolve(path))) fail('ENOENT', syscall, path)
}

// libuv opens a file for appending without the right to change its data.
before('ftruncateSync', (fd) => {
  if (flagsOf(fd) & fs.constants.O_APPEND) fail('EPERM', 'ftruncate', fd)
})

// Only a file that is open for writing can be synced. A folder never is.
before('fsyncSync', (fd) => {
  if (!(flagsOf(fd) & (fs.constants.O_WRONLY | fs.constants.O_RDWR))) fail('EPERM', 'fsync', fd)
})

// A rename replaces neither an open file nor a folder, and moves no folder that holds an open file.
before('renameSync', (from, to) => {
  checkName('rename', to)
  const isInUse = (path) => path === resolve(to) || path.startsWith(`${resolve(from)}/`)
  if (attempt(() => real.statSync(to).isDirectory()) || openPaths().some(isInUse))
    fail('EPERM', 'rename', to)
})

before('linkSync', (_, to) => checkName('link', to))
before('mkdirSync', (path) => checkName('mkdir', path))
for (const name of ['openSync', 'writeFileSync', 'appendFileSync'])
  before(name, (path) => checkName('open', path))

// Nothing tells a process when another one started.
for (const name of ['readFileSync', 'readlinkSync']) {
  before(name, (path) => {
    if (/^\/proc\/(?:\d+\/stat|self\/ns\/pid)$/.test(path)) fail('ENOENT', 'open', path)
  })
}

Object.defineProperty(process, 'platform', { value: process.env.PRETEND_PLATFORM ?? 'win32' })

// The writer thread is started without the program's preloads, and needs this one.
threads.Worker = class extends threads.Worker {
  constructor(entry, options) {
    super(entry, { ...options, execArgv: ['--require', __filename] })
  }
}
syncBuiltinESMExports()
