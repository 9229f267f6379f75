// A user's tests of a simulation, under Jest and Vitest.
import { newProject } from './project.js'

const jest = (files) =>
  `NODE_OPTIONS=--experimental-vm-modules npx jest --config '{ "transform": {}, "testRegex": "${files}" }'`

/** Counts the rows of the sinks that round-trip.spec.mjs leaves open, and removes them. */
const CHECK_UNCLOSED = `for name in rows.csv rows.db rows/; do
    npx outputter-gen show unclosed/$name | tee shown.txt
    grep -q ' 100 rows' shown.txt
  done
  rm -r unclosed`

export const testRunnerJobs = {
  async 'Jest and Vitest'() {
    const project = await newProject()
    await project.run('npm install "$SOURCE" jest@30.5.2 vitest@4.1.12')
    project.addPrograms()
    await project.write(
      'required.cjs',
      "test('require works', () => expect(require('outputter-gen').makeOutput).toBeDefined())",
    )
    await project.run(jest('spec.[cm]js'))
    await project.run(CHECK_UNCLOSED)
    // better-sqlite3 was built for Node 20, so this also runs on Node 24's own SQLite.
    await project.run(jest('spec.mjs|required.cjs'), { node: 24 })
    await project.run(CHECK_UNCLOSED)
    for (const pool of ['forks', 'threads', 'vmThreads']) {
      await project.run(`npx vitest run --globals --pool ${pool} spec.mjs`)
      await project.run(CHECK_UNCLOSED)
    }
  },
}
