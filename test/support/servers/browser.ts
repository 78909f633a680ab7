import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium } from 'playwright-core';
import { skipLoudly } from './kafka';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const executablePath =
  process.env.CHROMIUM_PATH ??
  NAMES.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name))).find(existsSync);

/** A page, with all that it has asked for, and its script errors and breaches of its policy. */
async function openPage(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...options });
  page.setDefaultTimeout(50_000);
  const [requests, faults] = [[], []];
  page.on('request', (request) => requests.push(request.url()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Content.Security|Trusted/.test(line.text()) && faults.push(line.text()));
  await page.goto(url);
  return { page, requests, faults };
}

type Open = (url: string, options?: BrowserContextOptions) => ReturnType<typeof openPage>;

/** `describe` for tests in headless Chromium. Their pages are closed after each. */
export function describeBrowser(name: string, fn: (open: Open) => void): void {
  if (executablePath === undefined) return skipLoudly(name, 'Chromium is not on PATH, and CHROMIUM_PATH is not set');
  describe(name, () => {
    let browser: Browser;
    beforeAll(async () => {
      const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];
      browser = await chromium.launch({ executablePath, args });
    });
    afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
    afterAll(() => browser?.close());
    fn((url, options) => openPage(browser, url, options));
  });
}
