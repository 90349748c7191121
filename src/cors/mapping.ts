import { WebMvcError } from '../errors.js';
import { type Pattern, parsePattern } from '../paths/pattern.js';
import { compileOriginPattern, normalizeOrigin } from './origin.js';
import type { CorsSettings } from './registration.js';

export interface CorsMapping {
  readonly pattern: Pattern;
  readonly settings: CorsSettings;
  /** The value for Access-Control-Allow-Origin, or undefined if the origin is refused. */
  grant(origin: string): string | undefined;
}

export function createCorsMapping(settings: CorsSettings): CorsMapping {
  const origins = (settings.origins ?? (settings.originPatterns ? [] : ['*'])).map(normalizeOrigin);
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
      const normal = normalizeOrigin(origin);
      return origins.includes(normal) || patterns.some((matches) => matches(normal)) ? origin : undefined;
    },
  };
}
