import type { Command } from 'commander';

export function addStateCommand(_program: Command): void {}
