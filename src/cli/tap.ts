import type { Command } from 'commander';

export function addTapCommand(_program: Command): void {}
