import type { Consumer } from '../../runtime/backends/source.js'
import type { Connection } from '../../runtime/backends/table/connection.js'
import type { Bookmark, Scan } from '../../runtime/backends/table/table-source.js'

const PROGRESS_ROWS = 1024

/** A command's place in a table with numbered rows. By it, the command shows progress and follows a run. */
export class TableBookmark implements Bookmark {
  /** The names and kinds of the columns that the rows so far were read with. */
  private key = ''
  private rowid = 0
  private rowCount = 0
  private showProgress = (): void => {}

  async start(connection: Connection, scan: Scan, consumer: Consumer): Promise<string | undefined> {
    const { table, rowid, columns } = scan
    const key = JSON.stringify(columns.map(({ name, kind }) => [name, kind]))
    const goesOn = key === this.key && this.rowCount > 0 && (await this.holds(connection, scan))
    // Row numbers tell how far a read has come, where counting the rows would take a scan.
    const edge = (pick: string): string => `(SELECT 1.0 * ${pick}(${rowid}) FROM ${table})`
    const [edges] = await connection.query(`SELECT ${edge('min')}, ${edge('max')}`)
    const [low = 0, high = 0] = edges?.map(Number) ?? []
    this.showProgress = () => {
      if (high > low) consumer.progress?.(Math.min((this.rowid - low) / (high - low), 1))
    }
    if (goesOn) return `${rowid} > ${this.rowid}`
    this.key = key
    this.rowCount = 0
    return undefined
  }

  moveTo(rowid: number): void {
    this.rowid = rowid
    if (this.rowCount++ % PROGRESS_ROWS === 0) this.showProgress()
  }

  /** Whether the rows up to the bookmark are all still in place. */
  private async holds(
    connection: Connection,
    { table, rowid, conditions }: Scan,
  ): Promise<boolean> {
    const count = (...where: string[]): string =>
      `(SELECT count(*) FROM ${table}${where.length > 0 ? ` WHERE ${where.join(' AND ')}` : ''})`
    // Counting a whole table is much faster than counting most of it.
    const earlier =
      conditions.length > 0
        ? count(...conditions, `${rowid} <= ${this.rowid}`)
        : `${count()} - ${count(`${rowid} > ${this.rowid}`)}`
    const [[rowCount] = []] = await connection.query(`SELECT ${earlier}`)
    return Number(rowCount) === this.rowCount
  }
}
