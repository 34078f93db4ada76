// What the kernels leave to JavaScript. src/encode/kernels/kernels.ts has the other side.

/** Each writes text at `at` and returns its end. */
export declare function writeDouble(value: f64, at: i32): i32;
export declare function writeBinary(from: i32, length: i32, at: i32, asHex: i32): i32;

/** Checks and stores the value at `from`, however it is spelt. Returns its end, or -1. */
export declare function readAny(field: i32, from: i32, end: i32): i32;
/** For a member name that the program lacks: 0 to pass over it, SUSPECT if it looks like a field's, or -1. */
export declare function judgeName(from: i32, end: i32): i32;
export declare function wallClock(instantMs: f64): f64;
