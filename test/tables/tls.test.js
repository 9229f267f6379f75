// A loopback proxy speaks TLS to the sink and plain to the server, so the server needs no certificate.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { TLSSocket } from 'node:tls'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { code, runScript } from '../support/processes.js'
import { scratch } from '../support/scratch.js'

const CLIENT_SSL = 0x800

function certificate() {
  const folder = scratch()
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name))
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1']
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject],
    { stdio: 'ignore' },
  )
  return { path: cert, key: readFileSync(key), cert: readFileSync(cert) }
}

async function take(socket, length) {
  for (;;) {
    const bytes = socket.read(length)
    if (bytes) return bytes
    await once(socket, 'readable')
  }
}

async function packet(socket) {
  const head = await take(socket, 4)
  return Buffer.concat([head, await take(socket, head.readUIntLE(0, 3))])
}

/** Each plays the server's part in starting TLS, and returns the client's side in the clear. */
const UPGRADES = {
  async postgres(client, _, secure) {
    assert.equal((await take(client, 8)).readInt32BE(4), 80877103)
    client.write('S')
    return secure()
  },

  async mysql(client, upstream, secure) {
    const greeting = await packet(upstream)
    const flagsAt = greeting.indexOf(0, 5) + 14
    greeting.writeUInt16LE(greeting.readUInt16LE(flagsAt) | CLIENT_SSL, flagsAt)
    client.write(greeting)
    assert.ok((await packet(client)).readUInt32LE(4) & CLIENT_SSL)
    const clear = secure()
    // The server never saw the request for TLS, so until the login ends its packet numbers are one behind.
    for (let isFirst = true, isOver = false; !isOver; isFirst = false) {
      const login = await packet(clear)
      if (isFirst) login.writeUInt32LE((login.readUInt32LE(4) & ~CLIENT_SSL) >>> 0, 4)
      login[3]--
      upstream.write(login)
      const reply = await packet(upstream)
      reply[3]++
      clear.write(reply)
      isOver = reply[4] === 0 || reply[4] === 0xff
    }
    return clear
  },
}

const SETTINGS = {
  postgres: {
    port: 5432,
    trusting: (path) => `sslmode=verify-full&sslrootcert=${path}`,
    doubting: 'sslmode=verify-full',
  },
  mysql: {
    port: 3306,
    trusting: (path) => `ssl-mode=VERIFY_CA&ssl-ca=${path}`,
    doubting: 'ssl-mode=VERIFY_CA',
  },
}

for (const [engine, { port, trusting, doubting }] of Object.entries(SETTINGS)) {
  on(test, engine)(`${engine}: TLS settings in the URL encrypt, and check the certificate`, () =>
    withDatabase(engine, async ({ url, query }) => {
      const { path, key, cert } = certificate()
      const real = new URL(url)
      const proxy = createServer((client) => {
        const upstream = connect(Number(real.port) || port, real.hostname)
        const end = () => [client, upstream].map((socket) => socket.destroy())
        for (const socket of [client, upstream]) socket.on('error', end).on('close', end)
        const secure = () => new TLSSocket(client, { isServer: true, key, cert }).on('error', end)
        UPGRADES[engine](client, upstream, secure).then(
          (clear) => clear.pipe(upstream).pipe(clear),
          end,
        )
      }).listen(0, '127.0.0.1')
      await once(proxy, 'listening')
      const write = (search) =>
        runScript(
          `makeOutput(${code(Object.assign(new URL(url), { host: `localhost:${proxy.address().port}`, search }).href)})({ n: 1 })`,
        )
      const [trusted, doubted] = [
        await write(trusting(encodeURIComponent(path))),
        await write(doubting),
      ]
      proxy.close()
      assert.equal(trusted.status, 0, trusted.stderr)
      assert.match(doubted.stderr, /Cannot connect.*self.signed/)
      assert.deepEqual(await query('SELECT n FROM output'), [{ n: 1 }])
    }),
  )
}

test.run()
