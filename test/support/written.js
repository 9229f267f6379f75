/** Opens a sink with `make`, makes one call for each of `rows`, closes it, and returns the path. */
export function written(path, make, options, ...rows) {
  const out = make(path, options)
  for (const row of rows) out(row)
  out.close()
  return path
}
