// The real pandas, numpy and R write files. We read and extend each, and the tool reads it again.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { start } from '../support/processes.js'
import { scratch } from '../support/scratch.js'

const ROWS = [
  { step: 5, x: 0.5, site: 'Oslo, Norway', ok: true },
  { step: 10, x: null, site: "it's #2", ok: false },
]
const ADDED = { step: 15, x: Number.POSITIVE_INFINITY, site: 'New York; NY', ok: true }

/** What a file holds, by the start of its name. */
function expected(name) {
  const rows = [...ROWS, ADDED]
  if (name.startsWith('years')) return rows.map((row, i) => ({ column_1: 1990 + 10 * i, ...row }))
  if (name.startsWith('numbers')) return rows.map(({ step, x }) => ({ step, x: x ?? Number.NaN }))
  if (name.startsWith('one')) return rows.map(({ x }) => ({ x }))
  if (name.startsWith('levels')) return rows.map(({ step, x }) => ({ step, x_min: x, x_max: x }))
  return rows
}

// Each script lists its files with a way to write and a way to read each. With "write" it writes
// them. With "check" it compares each file's first rows with those of a fresh copy, and prints the last.
const PYTHON = `
import csv, sys
import numpy as np, pandas as pd
t = pd.DataFrame({'step': [5, 10], 'x': [0.5, None], 'site': ['Oslo, Norway', "it's #2"], 'ok': [True, False]})
def frame(table, index=False, quoting=csv.QUOTE_MINIMAL, na_rep='', **both):
    return (lambda p: table.to_csv(p, index=index, quoting=quoting, na_rep=na_rep, **both),
            lambda p: pd.read_csv(p, index_col=0 if index else None, **both))
def array(**both):
    header = both.get('delimiter', ' ').join(['step', 'x'])
    return (lambda p: np.savetxt(p, t[['step', 'x']], header='seed 3\\n' + header, **both),
            lambda p: pd.DataFrame(np.loadtxt(p, **both), columns=['step', 'x']))
levels = t.groupby('step').agg({'x': ['min', 'max']})
files = {
    'default.csv': frame(t, index=True),
    'no-index.csv': frame(t),
    'tabs.tsv': frame(t, index=True, sep='\\t', na_rep='NA'),
    'german.csv': frame(t, sep=';', decimal=','),
    'all-quoted.csv': frame(t, index=True, quoting=csv.QUOTE_ALL),
    'text-quoted.csv': frame(t, quoting=csv.QUOTE_NONNUMERIC),
    'spaces.dat': frame(t, sep=' '),
    'years.csv': frame(t.set_axis([1990, 2000]), index=True),
    'one.csv': frame(t[['x']]),
    'levels.csv': (levels.to_csv, lambda p: pd.read_csv(p, header=[0, 1], index_col=0).xs('min', axis=1, level=1)),
    'numbers.txt': array(),
    'numbers.csv': array(delimiter=','),
}
for name, (write, read) in files.items():
    if sys.argv[1] == 'write':
        write(name)
        continue
    write('fresh')
    now = read(name)
    pd.testing.assert_frame_equal(now.iloc[:2], read('fresh'), obj=name)
    assert len(now) == 3 and now.index.is_unique and now['x'].iloc[2] == np.inf, name
    assert 'site' not in now or now['site'].iloc[2] == 'New York; NY', name
    print(name)
`

const R = `
t <- data.frame(step = c(5, 10), x = c(0.5, NA), site = c("Oslo, Norway", "it's #2"), ok = c(TRUE, FALSE))
years <- t; rownames(years) <- c(1990, 2000)
files <- list(
  default.csv = list(\\(p) write.csv(t, p), \\(p) read.csv(p, row.names = 1)),
  no_index.csv = list(\\(p) write.csv(t, p, row.names = FALSE), read.csv),
  german.csv = list(\\(p) write.csv2(t, p), \\(p) read.csv2(p, row.names = 1)),
  years.csv = list(\\(p) write.csv(years, p), \\(p) read.csv(p, row.names = 1)),
  table.txt = list(\\(p) write.table(t, p), read.table),
  table.tsv = list(\\(p) write.table(t, p, sep = "\\t"), \\(p) read.table(p, sep = "\\t")),
  bare.tsv = list(\\(p) write.table(t, p, sep = "\\t", quote = FALSE), read.delim),
  readr.csv = list(\\(p) readr::write_csv(t, p), \\(p) data.frame(readr::read_csv(p, show_col_types = FALSE))),
  excel.csv = list(\\(p) readr::write_excel_csv(t, p), \\(p) data.frame(readr::read_csv(p, show_col_types = FALSE)))
)
for (name in names(files)) {
  write <- files[[name]][[1]]; read <- files[[name]][[2]]
  if (commandArgs(TRUE) == "write") { write(name); next }
  write("fresh")
  now <- read(name)
  isSame <- isTRUE(all.equal(as.list(now[1:2, ]), as.list(read("fresh")))) && all(rownames(now)[1:2] == rownames(read("fresh")))
  if (!isSame || nrow(now) != 3 || now$x[3] != Inf || now$site[3] != "New York; NY" || !isTRUE(now$ok[3])) stop(name)
  cat(name, "\\n", sep = "")
}
`

for (const [title, command, script, probe] of [
  [
    'pandas and numpy',
    '/usr/bin/python3',
    PYTHON,
    ['-c', 'import importlib.util as u; assert u.find_spec("pandas")'],
  ],
  ['R and readr', 'Rscript', R, ['-e', 'find.package("readr")']],
]) {
  const withTool = spawnSync(command, probe).status === 0 ? test : test.skip
  withTool(
    `${title}: their files read right here, and as before there after an append`,
    async () => {
      const [cwd, scripts] = [scratch(), scratch({ script })]
      const run = async (step) => {
        const { status, stdout, stderr } = await start(command, [join(scripts, 'script'), step], {
          cwd,
        }).ended
        assert.equal(status, 0, stderr)
        return stdout
      }
      await run('write')
      const names = readdirSync(cwd)
      for (const name of names) {
        const [path, rows] = [join(cwd, name), expected(name)]
        assert.deepEqual([name, (await readOutput(path)).toRows()], [name, rows.slice(0, 2)])
        const out = makeOutput(path)
        out(rows[2])
        out.close()
        assert.deepEqual([name, (await readOutput(path)).toRows()], [name, rows])
      }
      assert.ok(names.length > 8)
      assert.deepEqual((await run('check')).trim().split('\n').sort(), names.sort())
    },
  )
}

test.run()
