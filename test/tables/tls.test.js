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

function certificate(names = 'DNS:localhost,IP:127.0.0.1') {
  const folder = scratch()
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name))
  const subject = ['-subj', '/CN=localhost', '-addext', `subjectAltName=${names}`]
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

/** Writes a row through a proxy with this certificate, once with each query string. Gives each outcome. */
async function writeEach(engine, url, { key, cert }, host, searches) {
  const real = new URL(url)
  const proxy = createServer((client) => {
    const upstream = connect(Number(real.port) || SETTINGS[engine].port, real.hostname)
    const end = () => [client, upstream].map((socket) => socket.destroy())
    for (const socket of [client, upstream]) socket.on('error', end).on('close', end)
    const secure = () => new TLSSocket(client, { isServer: true, key, cert }).on('error', end)
    UPGRADES[engine](client, upstream, secure).then(
      (clear) => clear.pipe(upstream).pipe(clear),
      end,
    )
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  const urls = searches.map(
    (search) =>
      Object.assign(new URL(url), { host: `${host}:${proxy.address().port}`, search }).href,
  )
  const { stdout } = await runScript(`for (const url of ${code(urls)}) {
    try {
      const out = makeOutput(url)
      out({ n: 1 })
      out.close()
      console.log('stored')
    } catch (error) {
      console.log(error.message)
    }
  }`)
  proxy.close()
  return stdout.trimEnd().split('\n')
}

for (const [engine, { trusting, doubting }] of Object.entries(SETTINGS)) {
  on(test, engine)(`${engine}: TLS settings in the URL encrypt, and check the certificate`, () =>
    withDatabase(engine, async ({ url, query }) => {
      const own = certificate()
      const searches = [trusting(encodeURIComponent(own.path)), doubting]
      const [trusted, doubted] = await writeEach(engine, url, own, 'localhost', searches)
      assert.equal(trusted, 'stored')
      assert.match(doubted, /Cannot connect.*self.signed/)
      assert.deepEqual(await query('SELECT n FROM output'), [{ n: 1 }])
    }),
  )

  on(test, engine)(`${engine}: the certificate of an IP address must name that address`, () =>
    withDatabase(engine, async ({ url }) => {
      const outcome = async (names) => {
        const own = certificate(names)
        const search = `${trusting(own.path)}&sslaccept=strict`
        return (await writeEach(engine, url, own, '127.0.0.1', [search]))[0]
      }
      assert.equal(await outcome('DNS:elsewhere,IP:127.0.0.1'), 'stored')
      assert.match(await outcome('DNS:localhost'), /altnames/)
    }),
  )
}

on(test, 'mysql')("mysql: other clients' spellings are honoured or refused", () =>
  withDatabase('mysql', async ({ url }) => {
    const own = certificate()
    // The proxy takes only TLS, so a row that is stored was encrypted.
    const [stored, doubted, refused] = [/^stored$/, /self.signed/, /demands security/]
    const cases = Object.entries({
      'useSSL=true&requireSSL=true': stored,
      'ssl=true': stored,
      'tls=skip-verify': stored,
      'sslaccept=accept_invalid_certs': stored,
      'ssl={"rejectUnauthorized":false}': stored,
      'ssl={"rejectUnauthorized":false,"minVersion":"TLSv1.2"}': stored,
      [`sslaccept=strict&sslcert=${own.path}`]: stored,
      [`ssl-verify-server-cert=true&ssl-ca=${own.path}`]: stored,
      'ssl-verify-server-cert=true': doubted,
      'tls=true': doubted,
      'ssl-verify-server-cert': doubted,
      'ssl=VERIFY_IDENTITY': refused,
      'ssl-mode=VERIFY_IDENTITY&sslmode=DISABLED': /two values/,
      'useSSL=true&verifyServerCertificate=true': doubted,
      'ssl-mode=REQUIRED&sslaccept=strict': doubted,
      'ssl-mode=REQUIRED&ssl={"rejectUnauthorized":true}': doubted,
      'ssl-mode=REQUIRED&ssl={"minVersion":"TLSv1.3"}': /both/,
      'ssl-mode=REQUIRED&tls-version=TLSv1.3': refused,
      'ssl-crl=/etc/revoked.pem': refused,
    })
    const outcomes = await writeEach(
      'mysql',
      url,
      own,
      'localhost',
      cases.map(([search]) => search),
    )
    for (const [i, [search, expected]] of cases.entries())
      assert.match(outcomes[i], expected, `${search}: ${outcomes[i]}`)
  }),
)

test.run()
