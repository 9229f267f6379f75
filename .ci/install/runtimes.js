// Deno, and the SQLite that each runtime has built in.
import { join } from 'node:path'
import { newProject, onNode, ROOT, sh } from './project.js'
import { followQuickStart } from './quick-start.js'

/** With the built-in driver forced, the tests keep to their SQLite cases. */
const withBuiltIn = (script) => sh(ROOT, script, { ...onNode(24), OUTPUTTER_SQLITE: 'builtin' })

const BEHAVIOUR = `test/support/run-file.js "${join(ROOT, 'test/sink/behaviour.test.js')}"`

export const runtimeJobs = {
  async Deno() {
    // Deno installs no tarball, so npm does. On Node 24 it picks the better-sqlite3 that Deno would.
    const project = await newProject({ node: 24 })
    await followQuickStart(project, 'Deno', {
      install: 'npm install outputter-gen',
      npx: 'deno x -A',
    })
    project.addPrograms()
    await project.run('deno run -A --sloppy-imports sim.ts && deno run -A every-target.mjs')
    await project.run('OUTPUTTER_SQLITE=builtin deno run -A every-target.mjs')
  },

  "Node 24's own SQLite: the behaviour suite and the kill test": () =>
    withBuiltIn(
      'node test/run.js sink/behaviour reliability/endings tables/sqlite-file tables/sqlite-library',
    ),

  "Bun's and Deno's own SQLite: the behaviour suite": () =>
    withBuiltIn(`bun ${BEHAVIOUR} && deno run -A ${BEHAVIOUR}`),
}
