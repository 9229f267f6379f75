// The flags of `infer`, `show` and `convert`. Each command loads its code when it runs.
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { Wanted } from '../inspect/where.js'
import { examples } from './terminal.js'

function lineNumber(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text)
  throw new InvalidArgumentError("Give the header's line, counting from 1, or 0 for no header.")
}

/** The first equals sign ends the name. A backslash keeps one in it, or a last `<`, `>` or `!`. */
function wanted(text: string, earlier: Wanted[] = []): Wanted[] {
  const at = text.search(/(?<!\\)=/)
  const name = text.slice(0, at)
  if (at < 0 || /(?<!\\)[<>!]$/.test(name))
    throw new InvalidArgumentError('Write COL=VALUE. It only tests whether the two are equal.')
  return [...earlier, [name.replace(/\\([=<>!])/g, '$1'), text.slice(at + 1)]]
}

/** A second column would silently replace the first. */
function oneColumn(name: string, earlier?: string): string {
  if (earlier === undefined) return name
  throw new InvalidArgumentError('Give this flag once.')
}

/** A backslash keeps a comma in a name. */
function names(list: string, earlier: string[] = []): string[] {
  return [...earlier, ...list.split(/(?<!\\),/).map((name) => name.replaceAll('\\,', ','))]
}

function readingCommand(program: Command, name: string, argument: string): Command {
  return program
    .command(name)
    .argument(
      argument,
      'a CSV, TSV, JSONL, Parquet or SQLite file, a dataset folder, or a database URL',
    )
    .option('--table <name>', 'the one table of a database to read')
    .addOption(
      new Option('--format <format>', "overrides the file's extension").choices([
        'csv',
        'tsv',
        'jsonl',
        'parquet',
      ]),
    )
    .option('--separator <text>', 'between the fields of a CSV file (default: detected)')
    .option(
      '--header-line <n>',
      "the line of a CSV file's header, from 1, or 0 for none (default: detected)",
      lineNumber,
    )
}

/** `run` runs a command, and keeps the exit code that it gives. */
export function addReadingCommands(
  program: Command,
  run: (command: () => Promise<number>) => Promise<void>,
): void {
  readingCommand(program, 'infer', '<file>')
    .description('print a JSON Schema for stored rows')
    .addHelpText('after', examples('infer old.csv > schema.json', 'infer runs.db --table steps'))
    .action((target, options) =>
      run(async () => (await import('./infer.js')).inferCommand(target, options)),
    )

  readingCommand(program, 'show', '<target>')
    .description('summarise or chart stored rows, also while a run is writing them')
    .option('--where <col=value>', 'only the rows with this value; may be repeated', wanted)
    .option('--x <col>', 'draw a line chart, with this column across', oneColumn)
    .option('--y <col>', 'the column whose mean at each x the chart shows', oneColumn)
    .option('--by <col>', 'draw a line for each value of this column', oneColumn)
    .addOption(
      new Option('--runs', 'list the runs of a sweep, a line each').conflicts([
        'x',
        'y',
        'by',
        'follow',
      ]),
    )
    .option('--follow', 'keep it live, with rows a second')
    .option('--json', 'print JSON, for scripts; with --follow, one line for each update')
    .addOption(
      new Option('--csv', "print the chart's count, mean and sd, or the runs, as CSV").conflicts([
        'json',
        'follow',
      ]),
    )
    .addHelpText(
      'after',
      examples(
        'show runs.csv',
        'show runs.db --table steps --follow',
        'show runs/ --where seed=1 --json',
        'show runs.db --runs --where state=unfinished',
        'show runs.db --x step --y infected --by rate',
        'show runs.db --x step --y infected --by rate --csv > figure.csv',
      ),
    )
    .action((target, options) =>
      run(async () =>
        options.runs
          ? (await import('./show-runs.js')).showRunsCommand(target, options)
          : (await import('./show.js')).showCommand(target, options),
      ),
    )

  readingCommand(program, 'convert', '<source>')
    .description('copy stored rows to another file, dataset or database')
    .argument('<target>', 'any path or URL that a sink takes, or - for CSV on standard output')
    .option('--where <col=value>', 'only the rows with this value; may be repeated', wanted)
    .option('--columns <list>', 'only these columns, comma-separated, in this order', names)
    .option('--to-table <name>', "the table to write to (default: the source's, or output)")
    .option('--partition-by <list>', "the columns that name a dataset's folders", names)
    .addOption(
      new Option('--mode <mode>', 'what to do if the target has rows (default: refuse)').choices([
        'append',
        'overwrite',
      ]),
    )
    .addHelpText(
      'after',
      examples(
        'convert runs.db runs.parquet',
        'convert runs.db runs/ --partition-by rate,seed',
        'convert runs.csv postgres://localhost/results --to-table steps --mode append',
        'convert runs.db - --where seed=1 --columns step,infected',
      ),
    )
    .action((source, target, options) =>
      run(async () => (await import('./convert.js')).convertCommand(source, target, options)),
    )
}
