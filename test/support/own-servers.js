// Servers that a test starts for itself, to give them settings that a shared one must not have.
// Each lives in a temporary folder, listens on a free loopback port, and ends with the test's process.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { connect } from './databases.js'
import { slow } from './slow.js'

const DEBIAN_POSTGRES = '/usr/lib/postgresql'
const FOLDERS = [
  ...process.env.PATH.split(delimiter),
  '/usr/sbin',
  ...(existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : []).map((version) =>
    join(DEBIAN_POSTGRES, version, 'bin'),
  ),
]
const pathOf = (program) => FOLDERS.map((folder) => join(folder, program)).find(existsSync)

/** `test` if the slow tests are wanted and these programs are installed, and otherwise `test.skip`. */
export const having = (test, ...programs) => (programs.every(pathOf) ? slow(test) : test.skip)

/** These servers refuse to run as root. */
const NOBODY = 65534
const USER = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {}

function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'outputter-'))
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
  return folder
}

function handOver(folder) {
  for (const name of ['', ...readdirSync(folder)]) {
    chmodSync(join(folder, name), 0o700)
    if (USER.uid) chownSync(join(folder, name), NOBODY, NOBODY)
  }
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Makes a self-signed certificate for `localhost`, and returns the paths of its two files. */
function certify(folder, name = 'server') {
  const [key, cert] = ['key', 'crt'].map((ending) => join(folder, `${name}.${ending}`))
  const kind = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes']
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost']
  execFileSync('openssl', ['req', '-x509', ...kind, '-keyout', key, '-out', cert, ...subject], {
    stdio: 'ignore',
  })
  return { key, cert }
}

async function serve(engine, url, folder, program, args, signal) {
  const child = spawn(pathOf(program), args, {
    ...USER,
    cwd: folder,
    stdio: ['ignore', 'ignore', 'pipe'],
  })
  let log = ''
  child.stderr.on('data', (text) => {
    log = `${log}${text}`.slice(-4000)
  })
  const ended = once(child, 'exit')
  const kill = () => child.kill(signal)
  process.on('exit', kill)
  for (;;) {
    const admin = await connect(engine, url).catch(() => {})
    if (admin) {
      const stop = async () => {
        await admin.end()
        kill()
        await ended
        rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
      }
      const port = Number(new URL(url).port)
      return { url, port, folder, query: admin.query, log: () => log, stop }
    }
    if ((child.exitCode ?? child.signalCode) !== null)
      throw new Error(`${program} did not start:\n${log}`)
    await pause(50)
  }
}

/**
 * PostgreSQL with TLS. User `secure` may connect only with it, and user `clear` only without.
 * Users `scram` and `cleartext` are asked for a password in those ways.
 */
export async function ownPostgres(settings = ['fsync=off']) {
  const folder = folderWith({
    'hba.conf': `local all all trust
      hostnossl all secure all reject
      hostssl all clear all reject
      host all scram all scram-sha-256
      host all cleartext all password
      host all all all trust\n`,
  })
  const { key, cert } = certify(folder)
  const otherCert = certify(folder, 'other').cert
  handOver(folder)
  const init = spawnSync(
    pathOf('initdb'),
    ['-D', 'data', '-U', 'postgres', '-E', 'UTF8', '--no-locale', '--no-sync'],
    { ...USER, cwd: folder },
  )
  if (init.status !== 0) throw new Error(`initdb failed:\n${init.stderr}`)
  const port = await freePort()
  const all = [
    'listen_addresses=127.0.0.1',
    `port=${port}`,
    `unix_socket_directories=${folder}`,
    `hba_file=${join(folder, 'hba.conf')}`,
    'ssl=on',
    'ssl_max_protocol_version=TLSv1.2',
    `ssl_cert_file=${cert}`,
    `ssl_key_file=${key}`,
    ...settings,
  ]
  const args = ['-D', 'data', ...all.flatMap((setting) => ['-c', setting])]
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`
  return { ...(await serve('postgres', url, folder, 'postgres', args, 'SIGQUIT')), cert, otherCert }
}

/** PgBouncer in transaction mode. It hands out its sessions in turn, so a client seldom gets one twice. */
export async function ownPgBouncer(serverPort) {
  const port = await freePort()
  const folder = folderWith({
    'pgbouncer.ini': `[databases]
* = host=127.0.0.1 port=${serverPort} user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_round_robin = 1
`,
  })
  handOver(folder)
  return serve(
    'postgres',
    `postgres://postgres@127.0.0.1:${port}/postgres`,
    folder,
    'pgbouncer',
    ['pgbouncer.ini'],
    'SIGKILL',
  )
}

/** MariaDB with TLS and an empty database. It has no table of users, and so lets anyone in. */
export async function ownMariaDb(
  settings = ['--innodb-flush-log-at-trx-commit=0', '--innodb-log-file-size=8M'],
) {
  const folder = folderWith()
  const { key, cert } = certify(folder)
  mkdirSync(join(folder, 'data'))
  handOver(folder)
  const port = await freePort()
  const args = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--socket=${join(folder, 'socket')}`,
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    '--skip-grant-tables',
    `--ssl-cert=${cert}`,
    `--ssl-key=${key}`,
    ...settings,
  ]
  return serve('mysql', `mysql://root@127.0.0.1:${port}/`, folder, 'mariadbd', args, 'SIGKILL')
}
