// The README's quick start under pnpm and Bun.
import { newProject } from './project.js'
import { followQuickStart } from './quick-start.js'

export const otherManagerJobs = {
  async 'pnpm on Node 20'() {
    await followQuickStart(await newProject({ node: 20 }), 'pnpm on Node 20')
  },

  async 'pnpm on Node 24'() {
    await followQuickStart(await newProject({ node: 24 }), 'pnpm')
  },

  async 'Bun, as package manager and runtime'() {
    const project = await newProject()
    await followQuickStart(project, 'Bun')
    project.addPrograms()
    await project.run('bun sim.ts && bun every-target.mjs')
    await project.run('OUTPUTTER_SQLITE=builtin bun every-target.mjs')
  },
}
