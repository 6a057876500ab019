/** A scalar as Go's YAML libraries type it: `bigint` is an integer, `number` a float. */
export type Scalar = null | boolean | bigint | number | string;

/** A Map, because keys keep their type and their order, and none can reach a prototype. */
export type ValueMap = Map<Scalar, Value>;

export type Value = Scalar | Value[] | ValueMap;
