import { WebMvcError } from '../index.js';

export function requireOption(isUsable: boolean, owner: string, option: string): void {
  if (!isUsable)
    throw new WebMvcError('INVALID_CONFIGURATION', `${owner} needs the option ${option}. Pass it to the constructor.`);
}
