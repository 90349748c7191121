import { WebMvcError } from '../index.js';

export function requireOption(isUsable: boolean, recipient: string, option: string): void {
  if (!isUsable)
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `${recipient} needs the option ${option}. Pass it to the constructor.`,
    );
}
