import { z } from 'zod';

export interface JsonSchema {
  readonly type?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly string[];
  readonly minimum?: number;
  readonly maximum?: number;
  readonly required?: readonly string[];
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly items?: JsonSchema;
  readonly additionalProperties?: JsonSchema;
  readonly 'x-kubernetes-validations'?: readonly { readonly rule: string; readonly message: string }[];
}

/** `schema` in the dialect of OpenAPI that a CustomResourceDefinition takes. */
export function structuralSchema(schema: z.ZodType): JsonSchema {
  const standard = z.toJSONSchema(schema, { io: 'input', target: 'openapi-3.0' });
  return JSON.parse(JSON.stringify(standard, (_key, node: unknown) => translate(node))) as JsonSchema;
}

function translate(node: unknown): unknown {
  if (typeof node !== 'object' || node === null || Array.isArray(node)) return node;
  const { additionalProperties, anyOf, ...rest } = node as Record<string, unknown>;

  if (rest.maximum === Number.MAX_SAFE_INTEGER) delete rest.maximum;
  if (Array.isArray(anyOf)) return { ...rest, 'x-kubernetes-int-or-string': true, pattern: anyOf[1].pattern };
  // The API server refuses or prunes unknown fields by itself, unless it is told to keep them.
  if (!additionalProperties) return rest;
  if (Object.keys(additionalProperties).length === 0) return { ...rest, 'x-kubernetes-preserve-unknown-fields': true };
  return { ...rest, additionalProperties };
}
