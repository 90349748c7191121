import { WebMvcError } from '../errors.js';
import { type Atom, codePoints, covers, RUN } from '../paths/glob.js';
import { type Pattern, parsePattern } from '../paths/pattern.js';
import type { CorsSettings } from './registration.js';

export interface CorsMapping {
  readonly pattern: Pattern;
  readonly settings: CorsSettings;
  /** The value for Access-Control-Allow-Origin, or undefined if the origin is refused. */
  grant(origin: string): string | undefined;
}

export function createCorsMapping(settings: CorsSettings): CorsMapping {
  const origins = (settings.origins ?? (settings.originPatterns ? [] : ['*'])).map((origin) => origin.toLowerCase());
  const patterns = (settings.originPatterns ?? []).map(compileOriginPattern);
  const allowsAll = origins.includes('*');
  if (allowsAll && (settings.credentials || settings.privateNetwork)) {
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `The CORS mapping ${settings.pattern} allows ${settings.credentials ? 'credentials' : 'private network access'} for the origin "*", ` +
        'which browsers refuse. Name the origins with allowedOrigins, or use allowedOriginPatterns.',
    );
  }
  return {
    pattern: parsePattern(settings.pattern, 'a CORS mapping'),
    settings,
    grant(origin) {
      if (allowsAll) return '*';
      const lower = origin.toLowerCase();
      return origins.includes(lower) || patterns.some((matches) => matches(lower)) ? origin : undefined;
    },
  };
}

function compileOriginPattern(pattern: string): (origin: string) => boolean {
  const [, site = pattern, ports] = /^(.*):\[(\*|\d+(?:,\d+)*)\]$/.exec(pattern) ?? [];
  const glob = codePoints(site.toLowerCase()).map((letter): Atom => (letter === '*' ? RUN : letter));
  return (origin) => {
    if (ports === undefined) return covers(glob, codePoints(origin), false);
    const port = /:(\d{1,5})$/.exec(origin);
    const isPortAllowed = ports === '*' || (port !== null && ports.split(',').includes(port[1]!));
    return isPortAllowed && covers(glob, codePoints(origin.slice(0, port?.index)), false);
  };
}
