// The service writes columns.js from the declaration in realtime_core/columns.py.

export const COLUMNS: { name: string; unit: string; title: string; digits: number; meaning: string }[];
