export type { RegistryOptions, SchemaReference } from '../registry/registry.js';
