// Installing with npm: afresh, from git, as an upgrade, and where the native build fails.
import assert from 'node:assert/strict'
import { pathToFileURL } from 'node:url'
import { newProject, ROOT, sh, TARBALL } from './project.js'
import { followQuickStart } from './quick-start.js'

const BOTH_SCHEMAS = 'node_modules/outputter-gen/schemas/sir.schema.json "my db/schema.ts"'

/** How release 0.1.0 asked for its drivers. npm installs such peers, and removes them when unneeded. */
const EARLIER_RELEASE = {
  name: 'outputter-gen',
  version: '0.0.1',
  peerDependencies: { 'better-sqlite3': '^12.0.0 || ^13.0.0', 'drizzle-orm': '>=0.44.0 <1' },
}

/** What `makeOutput` says of a target, from CommonJS. */
const refusalOf = (project, target) =>
  project.run(
    `node -e "try { require('outputter-gen').makeOutput('${target}') } catch (error) { console.log(error.code, error.message) }"`,
  )

async function freshInstall(node, driver) {
  const project = await newProject({ node })
  await followQuickStart(project, 'npm')
  assert.match(project.versionOf('better-sqlite3'), driver)
  project.addPrograms()
  await project.run('node every-target.mjs && node every-entry.cjs')
  assert.match(await refusalOf(project, 'postgres://127.0.0.1/x'), /npm install pg/)
  assert.match(await refusalOf(project, 'mysql://127.0.0.1/x'), /npm install mysql2/)
  // The first release's README ran programs with jiti's own command.
  await project.run('npx jiti sim.ts')
  await project.run(`npx outputter-gen ${BOTH_SCHEMAS} && npx outputter-gen run million-rows.ts`)
}

export const npmJobs = {
  'npm on Node 20': () => freshInstall(20, /^12\./),
  'npm on Node 24': () => freshInstall(24, /^13\./),

  async 'npm, from a git URL'() {
    await followQuickStart(await newProject({ source: `git+${pathToFileURL(ROOT)}` }), 'npm')
  },

  async 'npm, as an upgrade on Node 20'() {
    const project = await newProject()
    await project.write('earlier/package.json', JSON.stringify(EARLIER_RELEASE))
    await project.run('npm install "./$(npm pack --silent ./earlier)"')
    await followQuickStart(project, 'npm')
  },

  async 'npm, where better-sqlite3 fails to build'() {
    const env = { npm_config_build_from_source: 'true', CC: 'false', CXX: 'false' }
    const project = await newProject({ env })
    await project.run('npm install "$SOURCE"')
    assert.equal(project.versionOf('better-sqlite3'), undefined)
    project.addPrograms()
    await project.run('node every-target.mjs --no-sqlite')
    assert.match(
      await refusalOf(project, 'runs.db'),
      /^MISSING_DRIVER .*not installed.*\n.*npm install better-sqlite3@12.*\n$/,
    )
  },

  async 'npm, with install scripts off'() {
    const project = await newProject()
    await project.run('npm install --ignore-scripts "$SOURCE"')
    assert.match(
      await refusalOf(project, 'runs.db'),
      /^MISSING_DRIVER .*not built.*\n.*npm rebuild better-sqlite3.*\n$/,
    )
    project.addPrograms()
    await project.run('node every-target.mjs', { node: 24 })
    await project.run('npm rebuild better-sqlite3 && node every-target.mjs')
  },

  async 'npm, beside a better-sqlite3 that would crash Node 20'() {
    const project = await newProject()
    await project.run('npm install better-sqlite3@13 "$SOURCE"')
    assert.match(await refusalOf(project, 'runs.db'), /^MISSING_DRIVER .*needs Node >=22.*\n.*\n$/)
  },

  'the manifest and the types, by publint and attw': () =>
    sh(ROOT, `npx publint run --strict "${TARBALL}" && npx attw "${TARBALL}" --profile esm-only`),
}
