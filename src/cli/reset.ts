import type { Command } from 'commander';

export function addResetCommand(_program: Command): void {}
