// What every benchmark shares: the number of rounds, and printing Markdown tables.
export const ROUNDS = Number(process.env.ROUNDS ?? 5)

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
export const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)

export function table(...headings) {
  console.log()
  row(...headings)
  row(...headings.map(() => '---'))
}

export function timed(action) {
  const started = performance.now()
  action()
  return performance.now() - started
}
