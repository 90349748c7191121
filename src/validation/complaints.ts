import { idOf } from './fields.js';
import { type Issue, pathOf, type SchemaResult } from './schema.js';

/** What some libraries add to an issue. A union's has those of its members: in zod 4, valibot and zod 3, in this order. */
interface DetailedIssue extends Issue {
  readonly expected?: unknown;
  readonly errors?: unknown;
  readonly issues?: unknown;
  readonly unionErrors?: readonly { readonly issues: readonly Issue[] }[];
}

/** A schema's issues, by the ids of their paths. */
export class Complaints {
  readonly messages = new Map<string, string>();
  readonly ofUnionMembers = new Set<string>();
  readonly expectingLists = new Set<string>();

  constructor({ issues = [] }: SchemaResult) {
    for (const issue of issues) this.messages.set(this.#note(issue, ''), issue.message);
  }

  has(id: string): boolean {
    return this.messages.has(id);
  }

  #note(issue: DetailedIssue, outerId: string): string {
    const id = outerId + idOf(pathOf(issue));
    if (issue.expected === 'array' || issue.expected === 'Array') this.expectingLists.add(id);
    const members = Array.isArray(issue.errors) ? issue.errors.filter(Array.isArray).flat() : issue.issues;
    if (Array.isArray(members)) for (const inner of members) this.ofUnionMembers.add(this.#note(inner, id));
    // zod 3 gives these with their whole paths.
    for (const inner of issue.unionErrors?.flatMap(({ issues }) => issues) ?? [])
      this.ofUnionMembers.add(this.#note(inner, ''));
    return id;
  }
}
