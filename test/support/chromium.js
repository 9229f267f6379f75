import { chromium } from 'playwright-core'
import { scratch } from './scratch.js'

const executablePath = process.env.OUTPUTTER_TEST_CHROMIUM

/** `test` where there is a Chromium, and otherwise `test.skip`. */
export const inChromium = (test) => (executablePath ? test : test.skip)

/** Gives `use` a page, and the folder of its profile. Without a profile, a page's files would be kept in memory. */
export async function withPage(use) {
  const profile = scratch()
  const browser = await chromium.launchPersistentContext(profile, {
    executablePath,
    args: [
      // The pages need no network, so the browser gets none.
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--no-proxy-server',
      '--enable-precise-memory-info',
      '--js-flags=--expose-gc',
    ],
  })
  try {
    await use(await browser.newPage(), profile)
  } finally {
    await browser.close()
  }
}
