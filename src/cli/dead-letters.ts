import type { Command } from 'commander';

export function addDeadLettersCommand(_program: Command): void {}
