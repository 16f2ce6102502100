/** Simulated drives count up from here. It stands alone so that naming it loads no simulator. */
export const FIRST_SIM_EID = 9;
