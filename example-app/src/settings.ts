import { tmpdir } from 'node:os';
import { z } from 'zod';

const DEMO_SECRETS = {
  SESSION_SECRET: 'demo-session-secret',
  WEBHOOK_SECRET: 'demo-webhook-secret',
  ADMIN_PASSWORD: 'demo-admin-password',
  CLERK_PASSWORD: 'demo-clerk-password',
};

const secret = z
  .string({ error: 'must be set when DATABASE_URL or REDIS_URL is' })
  .min(16)
  .refine((value) => !Object.values(DEMO_SECRETS).includes(value), 'must not be a demo value');

const common = z.object({
  HOST: z.string().default('127.0.0.1'),
  PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
  DATABASE_URL: z.url().optional(),
  REDIS_URL: z.url().optional(),
  ALLOWED_ORIGINS: z.string().default('http://localhost:5173'),
  REQUESTS_PER_MINUTE: z.coerce.number().int().positive().default(120),
  TRUST_PROXY: z.stringbool().default(false),
  UPLOAD_DIR: z.string().default(tmpdir()),
  LOG_LEVEL: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info'),
});

export const Settings = Symbol('Settings');
export type Settings = z.infer<typeof common> & typeof DEMO_SECRETS & { isDemo: boolean };

/** With no real database or Redis, the secrets have defaults, since nothing outlives the process. */
export function readSettings(env: Record<string, string | undefined>): Settings {
  const isDemo = env.DATABASE_URL === undefined && env.REDIS_URL === undefined;
  const field = (name: keyof typeof DEMO_SECRETS) => (isDemo ? z.string().min(1).default(DEMO_SECRETS[name]) : secret);
  const result = common
    .extend({
      SESSION_SECRET: field('SESSION_SECRET'),
      WEBHOOK_SECRET: field('WEBHOOK_SECRET'),
      ADMIN_PASSWORD: field('ADMIN_PASSWORD'),
      CLERK_PASSWORD: field('CLERK_PASSWORD'),
    })
    .safeParse(env);
  if (!result.success) throw new Error(`The environment is not usable:\n${z.prettifyError(result.error)}`);
  return { ...result.data, isDemo };
}

/** The accounts that any visitor may be told of. A password that someone has set is never one of them. */
export function demoAccountsOf(settings: Settings): { name: string; password: string }[] {
  const variables = { clerk: 'CLERK_PASSWORD', admin: 'ADMIN_PASSWORD' } as const;
  return Object.entries(variables)
    .filter(([, variable]) => settings[variable] === DEMO_SECRETS[variable])
    .map(([name, variable]) => ({ name, password: settings[variable] }));
}
