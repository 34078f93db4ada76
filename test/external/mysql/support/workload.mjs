// Seeded random writes and DDL. A statement that MariaDB refuses is simply not part of the history.
import { ALL_TYPES, createAllTypes, LAX_MODE } from './all-types.mjs';

const KEYS = 3000;
const SHARDS = ['shard_0', 'shard_1', 'shard_2'];
const NAMES = ['a', 'b', 'c', 'd', 'e'];
const FREE_TABLES = ['t0', 't1', 't2', 't3'];
const COLUMNS = [
  'INT',
  'BIGINT DEFAULT 7',
  'SMALLINT UNSIGNED NOT NULL',
  'DECIMAL(8,2) DEFAULT 1.5',
  'DECIMAL(14,4)',
  "VARCHAR(12) NOT NULL DEFAULT 'é'",
  'VARCHAR(3)',
  'TEXT CHARACTER SET latin1',
  'DOUBLE',
  "ENUM('1','2','3')",
  'DATETIME(3) DEFAULT CURRENT_TIMESTAMP(3)',
  'VARBINARY(20)',
];

export function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

export class Workload {
  done = { writes: 0, ddl: 0 };
  history = [];

  /** Without `removals`, no DDL removes rows, so that a target which withholds those still equals its source. */
  constructor(seed, { removals }) {
    this.random = seeded(seed);
    this.removals = removals;
  }

  pick(list) {
    return list[this.random(list.length)];
  }

  typedRow(id) {
    return `(${id}, ${ALL_TYPES.map((type) => this.pick(type.values))})`;
  }

  async fill(sql) {
    await sql(`${LAX_MODE}; ${createAllTypes('typed')}`);
    await sql(`INSERT typed VALUES ${Array.from({ length: 600 }, (_, at) => this.typedRow(at * 5))}`);
    await sql(`CREATE TABLE pairs (v INT, name VARCHAR(8), n INT, PRIMARY KEY (name, n));
      INSERT pairs SELECT seq, ELT(1 + seq % 4, 'a', 'B', 'é', 'Z'), seq FROM seq_1_to_${KEYS}`);
    for (const table of [...FREE_TABLES.slice(1), ...SHARDS]) {
      const rows = `SELECT ${this.base(table)} + seq, seq, seq FROM seq_1_to_${KEYS}_step_3`;
      await sql(`CREATE TABLE ${table} (id INT PRIMARY KEY, v INT, a INT); INSERT ${table} ${rows}`);
    }
  }

  /** Shards have keys of their own. */
  base(table) {
    return 1_000_000 * (SHARDS.indexOf(table) + 1);
  }

  write() {
    const table = this.pick([...FREE_TABLES, ...SHARDS]);
    const key = this.random(KEYS);
    const id = this.base(table) + key;
    const type = this.pick(ALL_TYPES);
    const value = this.random(1000);
    return this.pick([
      () => `REPLACE typed VALUES ${this.typedRow(key)}`,
      () => `UPDATE typed SET ${type.name} = ${this.pick(type.values)} WHERE id BETWEEN ${key} AND ${key + 20}`,
      () => `UPDATE typed SET id = ${this.random(KEYS)} WHERE id >= ${key} ORDER BY id LIMIT 1`,
      () => `DELETE FROM typed WHERE id >= ${key} ORDER BY id LIMIT 1`,
      () =>
        `UPDATE pairs SET v = v + 1, name = ${this.pick(['UPPER', 'LOWER'])}(name) WHERE n BETWEEN ${key} AND ${key + 9}`,
      () => `DELETE FROM pairs WHERE n = ${key}`,
      () => `INSERT ${table} (id, v) SELECT ${id} + seq, ${value} FROM seq_0_to_9 ON DUPLICATE KEY UPDATE v = v + 1`,
      () => `UPDATE ${table} SET ${this.pick(NAMES)} = ${value} WHERE id BETWEEN ${id} AND ${id + 60}`,
      () => `UPDATE ${table} SET v = v + 1 WHERE id % 97 = ${key % 97}`,
      () => `UPDATE ${table} SET id = id + 1 WHERE id BETWEEN ${id} AND ${id + 9} ORDER BY id DESC`,
      () => `DELETE FROM ${table} WHERE id BETWEEN ${id} AND ${id + 5}`,
    ])();
  }

  ddl() {
    const [table, other] = [this.pick(FREE_TABLES), this.pick(FREE_TABLES)];
    const [name, second] = [this.pick(NAMES), this.pick(NAMES)];
    const shard = this.pick(SHARDS);
    const column = this.pick(COLUMNS);
    const additions = [
      `ALTER TABLE ${table} ADD ${name} ${column} ${this.pick(['', 'FIRST', 'AFTER id'])}`,
      `ALTER TABLE ${table} ADD ${name} ${column}`,
      `ALTER TABLE ${table} DROP ${name}`,
      `ALTER TABLE ${table} RENAME COLUMN ${name} TO ${second}`,
      `ALTER TABLE ${table} RENAME COLUMN ${name} TO ${second}, RENAME COLUMN ${second} TO ${name}`,
      `ALTER TABLE ${table} DROP ${name}, ADD ${name} ${column}`,
      `ALTER TABLE ${table} MODIFY ${name} ${this.removals ? column : this.pick(['BIGINT', 'VARCHAR(40)'])}`,
      `ALTER TABLE ${table} ADD INDEX (v)`,
      `ALTER TABLE ${shard} ADD ${name} ${this.pick(['INT', 'INT DEFAULT 3', 'BIGINT NOT NULL'])}`,
      `ALTER TABLE typed ${this.pick(['FORCE', 'MODIFY i8 BIGINT', 'MODIFY v VARCHAR(50)', 'MODIFY d DECIMAL(20,2)'])}`,
      `CREATE TABLE ${table} (id INT PRIMARY KEY, v INT, ${name} ${column})`,
      `CREATE TABLE ${table} LIKE ${other}`,
      `CREATE TABLE ${table} (PRIMARY KEY (id)) SELECT * FROM ${other}`,
    ];
    const removals = [
      `ALTER TABLE ${table} CHANGE ${name} ${second} ${column}`,
      `ALTER TABLE ${table} MODIFY id ${this.pick(['INT', 'BIGINT'])}`,
      `TRUNCATE ${this.pick([table, table, shard])}`,
      `DROP TABLE ${table}`,
      `RENAME TABLE ${table} TO ${other}`,
      `RENAME TABLE ${table} TO spare, ${other} TO ${table}, spare TO ${other}`,
      `DROP TABLE IF EXISTS _new, _old; CREATE TABLE _new LIKE ${table}; ALTER TABLE _new ADD IF NOT EXISTS ${name} ${column};
        INSERT _new (id, v) SELECT id, v FROM ${table} WHERE id % 9 > 0; RENAME TABLE ${table} TO _old, _new TO ${table}`,
    ];
    return this.pick(this.removals ? [...additions, ...removals] : additions);
  }

  async attempt(sql, statement) {
    try {
      await sql(statement);
      return true;
    } catch (error) {
      if (error.fatal || error.code === 'ER_PARSE_ERROR') throw error;
      return false;
    }
  }

  async transaction(sql) {
    await sql('BEGIN');
    for (let count = 1 + this.random(4); count > 0; count--) this.done.writes += await this.attempt(sql, this.write());
    await sql(this.random(8) === 0 ? 'ROLLBACK' : 'COMMIT');
  }

  async changeSchema(sql) {
    let statement;
    do statement = this.ddl();
    while (!(await this.attempt(sql, statement)));
    this.history.push(statement);
    this.done.ddl++;
  }
}
