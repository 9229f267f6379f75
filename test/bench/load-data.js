// The fastest way into MariaDB by hand: one LOAD DATA LOCAL, which the server reads while the next
// rows are made. It commits once, and would skip or alter a bad row with only a warning.
import { once } from 'node:events'
import { PassThrough } from 'node:stream'

export async function loadData({ create }) {
  const { createConnection } = await import('mysql2/promise')
  return async (url) => {
    const client = await createConnection(url)
    await client.query(create)
    const stream = new PassThrough()
    const loaded = client.query({
      sql: "LOAD DATA LOCAL INFILE 'rows' INTO TABLE sir",
      infileStreamFactory: () => stream,
    })
    let text = ''
    return {
      out(row) {
        text += `${row.step}\t${row.agent}\t${row.x}\t${row.y}\t${row.energy}\t${row.state}\t${+row.alive}\t${row.run}\n`
      },
      pause() {
        const isTaken = stream.write(text)
        text = ''
        return isTaken ? new Promise(setImmediate) : once(stream, 'drain')
      },
      async close() {
        stream.end(text)
        await loaded
        await client.end()
      },
    }
  }
}
