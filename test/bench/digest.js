import { createHash } from 'node:crypto'

/** The same for the same rows in any order, which PostgreSQL does not keep. */
export function digestOf(rows) {
  let [count, sum] = [0, 0]
  for (const row of rows) {
    count++
    sum = (sum + createHash('md5').update(JSON.stringify(row)).digest().readUIntLE(0, 6)) % 2 ** 48
  }
  return `${count} rows, ${sum}`
}
