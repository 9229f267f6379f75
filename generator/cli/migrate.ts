import { printable } from '../../runtime/core/error.js'
import { migrate } from '../plan/apply.js'
import { DONE, print } from './terminal.js'

export async function migrateCommand(
  target: string,
  { out, dryRun = false }: { out: string; dryRun?: boolean },
): Promise<number> {
  let count = 0
  const label = await migrate(target, out, dryRun, ({ name, needsCommand }, how) => {
    count++
    const verb = {
      applied: dryRun ? 'Would apply' : 'Applied',
      adopted: dryRun ? 'Would record' : 'Recorded',
    }[how]
    const note =
      how === 'adopted'
        ? ' (the table has its columns already)'
        : needsCommand
          ? ' (drops or casts a column)'
          : ''
    print(`${verb} ${printable(name)}${note}\n`)
  })
  if (count === 0) print(`Up to date: ${label}\n`)
  return DONE
}
