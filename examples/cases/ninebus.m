function mpc = ninebus
%NINEBUS  WSCC 9-bus system with a wind farm at bus 3: the network of ninebus.raw.
%   The format has no machine data. machines.csv holds them.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1.04	0	16.5	1	1.1	0.9;
	2	2	0	0	0	0	1	1.025	9.28	18	1	1.1	0.9;
	3	2	0	0	0	0	1	1.025	4.6648	13.8	1	1.1	0.9;
	4	1	0	0	0	0	1	1.02579	-2.2168	230	1	1.1	0.9;
	5	1	125	50	0	0	1	0.99563	-3.9888	230	1	1.1	0.9;
	6	1	90	30	0	0	1	1.01265	-3.6874	230	1	1.1	0.9;
	7	1	0	0	0	0	1	1.02577	3.7197	230	1	1.1	0.9;
	8	1	100	35	0	0	1	1.01588	0.7275	230	1	1.1	0.9;
	9	1	0	0	0	0	1	1.03235	1.9667	230	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	71.641	27.046	100	-100	1.04	247.5	1	222.75	0;
	2	163	6.654	100	-100	1.025	192	1	172.8	0;
	3	85	-10.86	100	-100	1.025	128	1	115.2	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	4	5	0.01	0.085	0.176	0	0	0	0	0	1	-360	360;
	4	6	0.017	0.092	0.158	0	0	0	0	0	1	-360	360;
	5	7	0.032	0.161	0.306	0	0	0	0	0	1	-360	360;
	6	9	0.039	0.17	0.358	0	0	0	0	0	1	-360	360;
	7	8	0.0085	0.072	0.149	0	0	0	0	0	1	-360	360;
	8	9	0.0119	0.1008	0.209	0	0	0	0	0	1	-360	360;
	1	4	0	0.0576	0	0	0	0	1	0	1	-360	360;
	2	7	0	0.0625	0	0	0	0	1	0	1	-360	360;
	3	9	0	0.0586	0	0	0	0	1	0	1	-360	360;
];

mpc.genfuel = {'hydro'; 'coal'; 'wind'};
