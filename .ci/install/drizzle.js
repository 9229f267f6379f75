// The versions of drizzle-orm at either end of the range. `npm test` covers the one in between.
import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readdirSync, renameSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { newFolder, newProject, ROOT, sh, TARBALL } from './project.js'
import { followQuickStart } from './quick-start.js'

const TESTS = 'generator/drizzle.test generator/drizzle-columns sink/drizzle-kinds sink/behaviour'

/** The unpacked package with the checkout's tests and packages, but a project's drizzle-orm. */
async function checkoutWithDrizzleOf(project) {
  const folder = newFolder()
  await sh(folder, `tar -xzf "${TARBALL}" --strip-components 1`)
  cpSync(join(ROOT, 'test'), join(folder, 'test'), { recursive: true })
  mkdirSync(join(folder, 'node_modules'))
  for (const name of readdirSync(join(ROOT, 'node_modules'))) {
    const path = join('node_modules', name)
    // A link would make drizzle look for its drivers in the project, which has none.
    if (name === 'drizzle-orm') renameSync(join(project.folder, path), join(folder, path))
    else symlinkSync(join(ROOT, path), join(folder, path))
  }
  return folder
}

const PRINT_GENERATED = `import { app } from './test/support/drizzle.js'
import { ALL_DIALECTS, contentsOf } from './test/support/modules.js'
for (const dialect of ALL_DIALECTS)
  for (const [name, text] of Object.entries(contentsOf((await app(dialect)).out)))
    if (!name.endsWith('_journal.json')) console.log(name, text)`

/** The modules and migrations of the tests' drizzle schemas. */
const generatedIn = (checkout) =>
  sh(checkout, 'node --input-type=module -e "$CODE"', { CODE: PRINT_GENERATED })

async function withDrizzle(version, tests) {
  const project = await newProject()
  await project.run(`npm install --save-exact drizzle-orm@${version}`)
  await followQuickStart(project, 'npm')
  assert.equal(project.versionOf('drizzle-orm'), version)
  const checkout = await checkoutWithDrizzleOf(project)
  // So a change of drizzle's version adds no migration.
  assert.equal(await generatedIn(checkout), await generatedIn(ROOT))
  await sh(checkout, `node test/run.js ${tests}`, {
    OUTPUTTER_TEST_TARGETS: 'drizzle',
    OUTPUTTER_TEST_ROUNDS: '2',
  })
}

export const drizzleJobs = {
  'drizzle-orm 1.0.0-rc.6': () => withDrizzle('1.0.0-rc.6', `${TESTS} migrations/drizzle`),
  'drizzle-orm 1.0.0-rc.4': () => withDrizzle('1.0.0-rc.4', TESTS),
  'drizzle-orm 0.44.0': () => withDrizzle('0.44.0', TESTS),
}
