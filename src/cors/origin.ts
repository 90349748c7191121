// Compares origins in the form that a browser sends: lower case, no default port, and international names in Punycode.
import { domainToUnicode } from 'node:url';
import { type Atom, codePoints, covers, RUN } from '../paths/glob.js';

const DEFAULT_PORTS = new Map([
  ['http', '80'],
  ['https', '443'],
]);
const PARTS = /^(.*?):\/\/(.*?)(?::([\d*]+|\[(?:\*|\d+(?:,\d+)*)\]))?$/;

/** Only letter case changes in text that is no web origin, such as `null` or `capacitor://localhost`. */
export function normalizeOrigin(origin: string): string {
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  return url && url.href === `${url.origin}/` ? url.origin : origin.toLowerCase();
}

/** The test for an origin pattern. It takes a normalised origin. */
export function compileOriginPattern(pattern: string): (origin: string) => boolean {
  if (pattern === '*') return () => true;
  const wanted = split(pattern.toLowerCase());
  const fitsScheme = compileGlob(wanted.scheme);
  const fitsHost = compileHost(wanted.scheme, wanted.host);
  const ports = wanted.port
    ?.replace(/[[\]]/g, '')
    .split(',')
    .map((port) => compileGlob(port.replace(/^0+(?=\d)/, '')));

  return (origin) => {
    const { scheme, host, port } = split(origin);
    if (scheme === '' || !fitsScheme(scheme)) return false;
    // In a pattern that names no port, a wildcard in the host may stand for one too, as in https://*.
    if (ports === undefined) return fitsHost(host, port === undefined ? '' : `:${port}`);
    return fitsHost(host, '') && ports.some((fits) => fits(port ?? DEFAULT_PORTS.get(scheme) ?? ''));
  };
}

function split(origin: string): { scheme: string; host: string; port: string | undefined } {
  const [, scheme = '', host = '', port] = PARTS.exec(origin) ?? [];
  return { scheme, host, port };
}

function compileHost(scheme: string, written: string): (host: string, suffix: string) => boolean {
  if (!written.includes('*')) {
    const exact = split(normalizeOrigin(`${scheme.includes('*') ? 'http' : scheme}://${written}`)).host;
    return (host, suffix) => host + suffix === exact;
  }
  // Punycode moves a label's letters about, so a wildcard beside them only works on the Unicode form.
  const spell = /\P{ASCII}/u.test(written) ? (host: string) => domainToUnicode(host) || host : (host: string) => host;
  const spelled = spell(written);
  // A character that merely converts to an asterisk is no wildcard.
  const fits = compileGlob(spelled.split('*').length === written.split('*').length ? spelled : written);
  return (host, suffix) => fits(spell(host) + suffix);
}

function compileGlob(pattern: string): (text: string) => boolean {
  const glob = codePoints(pattern).map((letter): Atom => (letter === '*' ? RUN : letter));
  return (text) => covers(glob, codePoints(text), false);
}
