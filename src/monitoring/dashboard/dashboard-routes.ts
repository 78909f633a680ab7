import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { extname, join } from 'node:path';
import { type Route, jsonReply } from '../http/http-server';

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.mjs': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // The browser then refuses to make markup of any string.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];
const HEADERS = { 'content-security-policy': POLICY.join('; '), 'referrer-policy': 'no-referrer' };

/** The routes for the page's static files. They say nothing of the job, so they need no token: the page asks for it. */
export function dashboardRoutes(folder = join(__dirname, 'page')): Route[] {
  if (!existsSync(join(folder, 'index.html'))) {
    const error = "The dashboard's files are missing. If the worker is bundled, keep tidemark out of the bundle.";
    return [{ method: 'GET', path: '/', isPrivate: false, handle: () => jsonReply(404, { error }) }];
  }
  return readdirSync(folder)
    .filter((file) => extname(file) in TYPES)
    .map((file) => {
      const body = readFileSync(join(folder, file), 'utf8');
      const reply = { status: 200, type: TYPES[extname(file)], body, headers: HEADERS };
      const path = file === 'index.html' ? '/' : `/page/${file}`;
      return { method: 'GET', path, isPrivate: false, handle: () => reply };
    });
}
