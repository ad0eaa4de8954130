import type { Command } from 'commander';

export function addDescribeCommand(_program: Command): void {}
