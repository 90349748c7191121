import { WebMvcError } from '../index.js';

/** Throws at start-up unless the option is usable. */
export function need(isUsable: boolean, owner: string, option: string): void {
  if (!isUsable)
    throw new WebMvcError('INVALID_CONFIGURATION', `${owner} needs the option ${option}. Pass it to the constructor.`);
}
