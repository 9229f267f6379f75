// What every job shares: the packed package, the other runtimes, and a user's project to try them in.
import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const TOOLS = 'node@24.21.0 bun@1.5.0 deno@2.9.6 pnpm@12.30.1'
const COMMAND_TIMEOUT_MS = 15 * 60_000

const work = mkdtempSync(join(tmpdir(), 'outputter-'))
process.on('exit', () => rmSync(work, { recursive: true, force: true }))

/** A new folder. The space in its name is there to find paths that are not quoted. */
export const newFolder = () => mkdtempSync(join(work, 'a project '))

/** Runs a shell script, and gives what it printed. It rejects if the script fails. */
export function sh(cwd, script, env = {}) {
  const options = {
    cwd,
    env: { ...process.env, NO_COLOR: '1', ...env },
    timeout: COMMAND_TIMEOUT_MS,
  }
  return new Promise((resolve, reject) => {
    const child = execFile('sh', ['-ec', script], options, (error, stdout, stderr) => {
      if (!error) resolve(stdout)
      else
        reject(new Error(`${script}\nended with ${error.signal ?? error.code}\n${stdout}${stderr}`))
    })
    child.stdin.end()
  })
}

const versionIn = (folder, name) => {
  const manifest = join(folder, 'node_modules', name, 'package.json')
  return existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')).version : undefined
}

/**
 * better-sqlite3 12 takes minutes to compile. Its install script first looks for a ready build in a
 * folder that a variable names, so the checkout's build is packed there.
 */
async function offerBuiltDriver() {
  const { platform, arch, versions } = process
  const version = versionIn(ROOT, 'better-sqlite3')
  const archive = join(
    work,
    `better-sqlite3-v${version}-node-v${versions.modules}-${platform}-${arch}.tar.gz`,
  )
  await sh(
    join(ROOT, 'node_modules/better-sqlite3'),
    `tar -czf "${archive}" build/Release/better_sqlite3.node`,
  )
  return { npm_config_better_sqlite3_local_prebuilds: work }
}

/** Gives a folder of commands for each choice of Node, with Bun, Deno and pnpm in both. */
async function installTools() {
  const folder = newFolder()
  await sh(
    folder,
    `npm init -y && npm install ${TOOLS}
    mkdir 20 24
    for tool in bun bunx deno pnpm; do ln -s "$PWD/node_modules/.bin/$tool" 20; done
    ln -s "$PWD"/node_modules/.bin/* 24`,
  )
  return folder
}

async function pack() {
  const printed = await sh(ROOT, `npm pack --silent --pack-destination "${work}"`)
  return join(work, printed.trim().split('\n').at(-1))
}

const [tarball, tools, builtDriver] = await Promise.all([
  pack(),
  installTools(),
  offerBuiltDriver(),
])
export const TARBALL = tarball

/** The variables for a script that runs on Node 20, which is the machine's own, or on Node 24. */
export const onNode = (node) => ({
  ...builtDriver,
  npm_config_prefer_offline: 'true',
  PATH: join(tools, String(node)) + delimiter + process.env.PATH,
})

/** An empty project. In its scripts, `$SOURCE` is the package to install. */
export async function newProject({ node = 20, source = TARBALL, env = {} } = {}) {
  const folder = newFolder()
  const write = (name, text) => {
    mkdirSync(join(folder, name, '..'), { recursive: true })
    return writeFile(join(folder, name), text)
  }
  await write('package.json', '{ "name": "a-project", "version": "1.0.0" }')
  return {
    folder,
    write,
    run: (script, on = { node }) =>
      sh(folder, script, { ...onNode(on.node), SOURCE: source, ...env }),
    /** The version of a package that the project's own code would import. */
    versionOf: (name) => versionIn(folder, name),
    /** Copies in the files of programs/. */
    addPrograms: () => cpSync(join(ROOT, '.ci/install/programs'), folder, { recursive: true }),
  }
}
